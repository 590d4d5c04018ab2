import math

import numpy as np
import pytest

from monitord.analysis import load_part
from monitord.base.clock import ManualClock
from tests.analysis import rack

HEAT = "--stress=temperature_c:arrhenius"


def run_loop(cli, folder, seed):
    """Test at three conditions, fit, save, then watch a fleet. Returns its status and failures."""
    config = rack.configure(folder)
    table = rack.chamber_table(folder / "test.csv", [65, 80, 95], 40, 1500, seed)
    part = folder / "parts" / "sim.toml"
    options = "--distribution=lognormal", "--ages=transmitting", "--match=SIM-*"
    assert cli("fit", table, HEAT, *options, "--save-part", part).code == 0
    clock = ManualClock()
    airs_c = [
        lambda mean_c=mean_c: mean_c + 3 * math.sin(clock.monotonic() / 500_000)
        for mean_c in np.linspace(50, 66, 80).tolist()
    ]
    modules = rack.make_modules(clock, airs_c, seed + 1000)
    rack.watch(config, clock, modules, days=50)
    status = cli("status", "-c", config, "--json").json
    return status, sum(module.failed_at is not None for module in modules)


@pytest.mark.slow
def test_a_fitted_part_predicts_a_fleets_failures(cli, tmp_path):
    status, failures = run_loop(cli, tmp_path, seed=1)
    (population,) = status["populations"]
    predicted = population["predicted_failures"]
    assert (population["basis"], population["modules"]) == ("fitted", 80)
    assert failures / 2 < predicted["p05"] <= failures <= predicted["p95"] < failures * 2
    working = [module for module in status["modules"] if not module["failure"]]
    coolest = min(working, key=lambda module: module["consumed_life"])
    assert any("outside the tested range" in warning for warning in coolest["warnings"])

    part = tmp_path / "parts" / "sim.toml"
    part.write_text(part.read_text().partition("[wearout.covariance]")[0])
    exact = cli("status", "-c", tmp_path / "monitord.toml", "--json").json
    narrow = exact["populations"][0]["predicted_failures"]
    assert predicted["p05"] < narrow["p05"] < narrow["p95"] < predicted["p95"]
    (same,) = (module for module in exact["modules"] if module["serial"] == coolest["serial"])
    wide, narrow = coolest["remaining_hours"], same["remaining_hours"]
    assert wide["p05"] < narrow["p05"] < narrow["p95"] < wide["p95"]


@pytest.mark.slow
def test_field_history_is_fitted_by_cumulative_exposure(cli, tmp_path):
    config, clock = rack.configure(tmp_path), ManualClock()
    # The air swings widely, so a fit on mean temperatures would miss the median.
    airs_c = [
        lambda mean_c=mean_c: mean_c + 18 * math.sin(clock.monotonic() / 100_000)
        for mean_c in np.linspace(55, 80, 80).tolist()
    ]
    modules = rack.make_modules(clock, airs_c, seed=2)
    rack.watch(config, clock, modules, days=50)
    field = "fit", "-c", config, "--distribution=lognormal", "--field"
    part = tmp_path / "field.toml"
    got = cli(*field, "sim-lr", HEAT, "--use=temperature_c=85", "--save-part", part, "--json").json
    status = cli("status", "-c", config, "--json").json
    assert (got["units"], got["failures"]) == (80, status["populations"][0]["failures"])
    median = got["use"]["quantiles"][3]["hours"]
    assert median["estimate"] == pytest.approx(rack.MEDIAN_HOURS, rel=0.15)
    assert got["coefficients"]["temperature_c"] == pytest.approx(rack.ACTIVATION_EV, abs=0.2)
    assert load_part(part).match == ("SIM-LR",)
    assert "was not measured" in cli(*field, "SIM-LR", "--stress=humidity_pct:square").err
    assert "SIM-LR" in cli(*field, "SIM-L").err
