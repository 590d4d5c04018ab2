"""Fitting, experiment design and forecasts. This is monitord's only public Python API."""

from monitord.analysis.degradation.fit import fit_degradation
from monitord.analysis.degradation.paths import make_paths, read_paths
from monitord.analysis.design.factorial import fractional_factorial
from monitord.analysis.design.screening import screen_effects
from monitord.analysis.fitting.checks import (
    compare_distributions,
    eliminate_terms,
    equal_sigma_test,
)
from monitord.analysis.fitting.fit import fit_life
from monitord.analysis.fitting.iec import fit_iec
from monitord.analysis.fitting.model import Fit
from monitord.analysis.fitting.part_file import load_part, save_part, to_part
from monitord.analysis.fitting.ratio_bounds import likelihood_ratio_bounds
from monitord.analysis.forecasting.conditions import read_phases, read_weather
from monitord.analysis.forecasting.warranty import Cause, forecast
from monitord.analysis.lives.absolute_humidity import absolute_humidity_g_m3, relative_humidity_pct
from monitord.analysis.lives.files import read_lives
from monitord.analysis.lives.iec_readings import read_steady_test
from monitord.analysis.lives.lives import make_lives
from monitord.analysis.reporting import write_report
from monitord.base.errors import InputError, MonitordError
from monitord.tables.options import TableOptions

__all__ = [
    "Cause",
    "Fit",
    "InputError",
    "MonitordError",
    "TableOptions",
    "absolute_humidity_g_m3",
    "compare_distributions",
    "eliminate_terms",
    "equal_sigma_test",
    "fit_degradation",
    "fit_iec",
    "fit_life",
    "forecast",
    "fractional_factorial",
    "likelihood_ratio_bounds",
    "load_part",
    "make_lives",
    "make_paths",
    "read_lives",
    "read_paths",
    "read_phases",
    "read_steady_test",
    "read_weather",
    "relative_humidity_pct",
    "save_part",
    "screen_effects",
    "to_part",
    "write_report",
]
