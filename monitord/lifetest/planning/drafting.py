"""From a target and a profile to a test's size, and its plan file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w
from msgspec import structs

from monitord.base.errors import InputError
from monitord.base.toml_files import parse_toml
from monitord.base.units import FIT_HOURS
from monitord.lifetest.planning.missions import read_missions
from monitord.lifetest.planning.plan import Profile, UseCondition, write_plan
from monitord.lifetest.planning.sizing import Sizing, planned_acceleration, size
from monitord.tables.options import TableOptions


@dataclass(frozen=True)
class PlanRequest:
    mttf: float | None
    fit: float | None
    confidence: float
    failures: int
    samples: int | None
    duration: float | None
    acceleration: float | None
    use_c: float | None
    activation_ev: float | None
    use_humidity_pct: float | None
    humidity_coefficient: float | None
    rise_c: float
    temperature_c: float | None
    humidity_pct: float | None
    cycle: tuple[float, float] | None
    dwell: float | None
    steps: tuple[dict[str, float], ...]
    missions: Path | None
    table: TableOptions
    ramp_c_per_min: float | None
    tolerance_c: float
    tolerance_pct: float
    storage: bool
    bias_change_pct: float
    tx_power_change_db: float
    chamber: str | None
    units: tuple[str, ...]
    name: str | None
    out: Path | None


def draft_plan(request: PlanRequest, note: Callable[[str], None]) -> tuple[Profile | None, Sizing]:
    """Sizes the test, and writes its plan if the request names a file."""
    tables = _known({"use": _use(request), "profile": _profile(request, note)})
    profile = _read(tables["profile"], Profile) if "profile" in tables else None
    acceleration, duration = request.acceleration or 1.0, request.duration
    if profile and request.steps and not duration:
        duration = sum(step.hours for step in profile.steps)
    if profile and "use" in tables:
        use, span = _read(tables["use"], UseCondition), (0, duration or 1.0)
        acceleration = planned_acceleration(profile, use, request.rise_c, span)
    target = FIT_HOURS / request.fit if request.fit else request.mttf
    samples = request.samples
    sizing = size(target, request.confidence, acceleration, request.failures, samples, duration)
    if request.out:
        write_plan(request.out, _plan(request, request.out, sizing) | tables | _criteria(request))
    return profile, sizing


def _known(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, {}, ())}


def _read(table: dict[str, Any], kind: type[Any]) -> Any:
    return parse_toml(tomli_w.dumps(table), kind, "the plan")


def _use(request: PlanRequest) -> dict[str, Any]:
    table = {
        "temperature_c": request.use_c,
        "activation_ev": request.activation_ev,
        "humidity_pct": request.use_humidity_pct,
        "humidity_coefficient": request.humidity_coefficient,
    }
    return _known(table)


def _profile(request: PlanRequest, note: Callable[[str], None]) -> dict[str, Any]:
    table: dict[str, Any]
    if request.temperature_c is not None:
        table = {
            "kind": "steady",
            "temperature_c": request.temperature_c,
            "humidity_pct": request.humidity_pct,
        }
    elif request.cycle:
        low_c, high_c = sorted(request.cycle)
        minutes = 30 if request.dwell is None else request.dwell / 60
        table = {"kind": "cycling", "low_c": low_c, "high_c": high_c, "dwell_minutes": minutes}
    elif request.steps:
        table = {"kind": "stepped", "step": request.steps}
    elif request.missions:
        steps, notes = read_missions(request.missions, request.table)
        for remark in notes:
            note(remark)
        table = {
            "kind": "stepped",
            "repeat": True,
            "step": [_known(structs.asdict(s)) for s in steps],
        }
    else:
        return {}
    limits = ("ramp_c_per_min", "tolerance_c", "tolerance_pct")
    return _known(table | {key: getattr(request, key) for key in limits})


def _plan(request: PlanRequest, path: Path, sizing: Sizing) -> dict[str, Any]:
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is; choose another name, or remove it")
    table = {
        "name": path.stem if request.name is None else request.name,
        "chamber": request.chamber,
        "units": request.units,
        "samples": sizing.samples,
        "duration_hours": sizing.duration_hours,
        "powered": not request.storage,
        "confidence": request.confidence,
        "target_mttf_hours": request.mttf,
        "target_fit": request.fit,
        "acceleration": None if request.use_c is not None else sizing.acceleration,
    }
    return _known(table)


def _criteria(request: PlanRequest) -> dict[str, Any]:
    changes = {
        key: getattr(request, key) or None for key in ("bias_change_pct", "tx_power_change_db")
    }
    return {"failure": _known({"tx_fault": True, **changes, "persist_polls": 5})}
