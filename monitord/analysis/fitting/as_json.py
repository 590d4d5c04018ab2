"""A fit as `monitord fit --json` prints it."""

from typing import Any

from monitord.analysis.fitting.findings import Findings
from monitord.analysis.fitting.iec import Group
from monitord.analysis.lives.absolute_humidity import water_g_m3


def to_json(findings: Findings) -> dict[str, Any]:
    fit, prediction, iec = findings.fit, findings.prediction, findings.iec
    unit, ratio = fit.lives.unit, findings.ratio
    report = {
        "distribution": fit.distribution,
        "terms": [
            {
                "column": "*".join(term.stresses),
                "transform": "*".join(transform for _, transform in term.factors),
            }
            for term in fit.terms
        ],
        "intercept": fit.intercept,
        "coefficients": fit.coefficients,
        "standard_errors": fit.standard_errors,
        "sigma": fit.sigma,
        "log_likelihood": fit.log_likelihood,
        "units": fit.lives.units,
        "failures": fit.lives.failures - fit.lives.extrapolated,
        "confidence": findings.confidence,
        "bounds": fit.parameter_bounds(findings.confidence),
        "use": prediction
        and {
            "condition": prediction.at,
            "quantiles": [{"fraction": f, unit: life} for f, life in prediction.lives.items()],
            "ages": [
                {
                    unit: each.age,
                    "failed_fraction": each.failed_fraction,
                    "failure_rate_fit": each.failure_rate_fit if unit == "hours" else None,
                }
                for each in prediction.ages
            ],
        },
        "equal_sigma_test": findings.equal_sigma,
        "lack_of_fit_test": findings.lack_of_fit,
        "warnings": findings.warnings,
    }
    if iec is None:
        return report | {
            "likelihood_ratio": ratio
            and {
                "bounds": ratio.bounds,
                "quantiles": [{"fraction": f, unit: life} for f, life in ratio.lives.items()],
                "ages": [
                    {unit: a, "failed_fraction": f} for a, f in ratio.failed_fractions.items()
                ],
            },
            "comparison": findings.candidates,
            "dropped": findings.dropped,
            "limited_failure": findings.limited,
        }
    return report | {
        "extrapolated": fit.lives.extrapolated,
        "conditions": [_group_json(group) for group in iec.groups],
        "failure_times": [
            {
                "unit": t.unit,
                "path": t.path,
                "hours": t.failure_hours,
                "extrapolated": t.extrapolated,
            }
            for t in iec.test.traces
        ],
    }


def _group_json(group: Group) -> dict[str, Any]:
    return {
        **group.at,
        "water_g_m3": water_g_m3(group.at),
        "units": group.units,
        "failures": group.failures - group.extrapolated,
        "extrapolated": group.extrapolated,
        "median_hours": group.line and group.line.median_hours,
        "sigma": group.line and group.line.sigma,
    }
