"""The commands' HTML reports, for results that were made in Python."""

from pathlib import Path

from monitord.analysis.degradation.findings import degradation_findings
from monitord.analysis.degradation.fit import DegradationFit
from monitord.analysis.degradation.report import degradation_report
from monitord.analysis.design.factorial import Design
from monitord.analysis.design.report import plan_report, screening_report
from monitord.analysis.design.screening import Screening
from monitord.analysis.fitting.findings import Question, fit_findings, iec_findings
from monitord.analysis.fitting.iec import IecResult
from monitord.analysis.fitting.model import CONFIDENCE, MAXIMUM_LIKELIHOOD, Condition, Fit
from monitord.analysis.fitting.report import fit_report
from monitord.analysis.forecasting.report import forecast_report
from monitord.analysis.forecasting.warranty import Forecast
from monitord.base.errors import InputError


def write_report(
    result: Fit | IecResult | DegradationFit | Design | Screening | Forecast,
    path: str | Path,
    use: Condition | None = None,
    confidence: float = CONFIDENCE,
) -> None:
    """One page with its plots. A fit is predicted at `use`, with bounds at `confidence`."""
    from monitord.reports.page import write_page  # matplotlib is slow to import

    question = Question(use or {}, (), confidence)
    match result:
        case Fit(method=method) if method != MAXIMUM_LIKELIHOOD:
            raise InputError("pass the whole result of fit_iec or fit_degradation, not its fit")
        case Fit():
            report = fit_report(fit_findings(result, question), in_full=True)
        case IecResult():
            report = fit_report(iec_findings(result, question), in_full=True)
        case DegradationFit():
            report = degradation_report(degradation_findings(result, question), in_full=True)
        case Design():
            report = plan_report(result)
        case Screening():
            report = screening_report(result)
        case Forecast():
            report = forecast_report(result)
    write_page(Path(path), report)
