"""A prediction by the handbook that a user names, with its defaults for what they leave out."""

from dataclasses import replace
from typing import Any

from monitord.base.errors import InputError
from monitord.base.toml_files import load_toml
from monitord.base.units import FIT_HOURS
from monitord.life.handbooks import optoelectronic, photonic, prediction
from monitord.life.handbooks.prediction import HandbookPrediction
from monitord.life.handbooks.tables import quality_factor
from monitord.life.handbooks.updating import EvidenceFile

CONFIDENCE = 0.9
DEFAULT_AMBIENT_C = 30.0  # the 1980 model has none; this is the photonic handbook's, indoors
STRESSES = (
    *("operating_c", "dormant_c", "rise_c", "humidity_pct"),
    *("vibration_grms", "duty", "cycles_per_year"),
)
TAKES = {
    "photonic": ("environment", "profile", "quality", "quality_score", "tests", *STRESSES),
    "photonic-217": ("environment", "profile", "quality", "quality_score"),
    "optoelectronic": ("environment", "quality", "operating_c", "rise_c"),
}


def predict(handbook: str, counts: dict[str, float], given: dict[str, Any]) -> HandbookPrediction:
    if handbook == "optoelectronic":
        return prediction.predict_optoelectronic(
            counts,
            given.get("operating_c", DEFAULT_AMBIENT_C),
            given.get("rise_c"),
            given.get("environment", optoelectronic.DEFAULT_ENVIRONMENT),
            _quality(optoelectronic.tables().quality, given),
        )
    pi_q = _quality(photonic.tables().quality, given)
    environment = given.get("environment", photonic.DEFAULT_ENVIRONMENT)
    profile = given.get("profile", photonic.DEFAULT_PROFILE)
    if handbook == "photonic-217":
        return prediction.predict_217(counts, environment, profile, pi_q)
    stresses = {name: given[name] for name in STRESSES if name in given}
    at = replace(photonic.conditions(environment, profile), **stresses)
    tests = load_toml(given["tests"], EvidenceFile).tests if "tests" in given else ()
    return prediction.predict_photonic(counts, at, pi_q, tests)


def _quality(classes: dict[str, float], given: dict[str, Any]) -> float:
    if "quality_score" in given:
        if "quality" in given:
            raise InputError("give --quality or --quality-score, not both")
        return photonic.quality_from_score(given["quality_score"])
    return quality_factor(classes, given.get("quality"))


def summary(handbook: str, prediction: HandbookPrediction) -> dict[str, Any]:
    fit = prediction.failure_rate_fit
    factor = None if handbook == "optoelectronic" else photonic.uncertainty_factor(CONFIDENCE)
    return {
        "handbook": handbook,
        "hours": prediction.hours,
        "failure_rate_fit": fit,
        "failure_rate_lower_fit": factor and fit / factor,
        "failure_rate_upper_fit": factor and fit * factor,
        "confidence": factor and CONFIDENCE,
        "mttf_hours": FIT_HOURS / fit if fit else None,
        "terms": prediction.terms,
        "components": prediction.lines,
        "conditions": prediction.conditions,
        "warnings": prediction.warnings,
    }


def known_names(handbook: str) -> dict[str, list[str]]:
    source = optoelectronic if handbook == "optoelectronic" else photonic
    names = {"components": source.component_names()}
    for kind in ("environments", "profiles", "quality"):
        names[kind] = list(getattr(source.tables(), kind, ()))
    return names
