"""Reads a plan file, which is of one test, or of a qualification with several legs."""

from pathlib import Path
from typing import Any

import tomli_w
from msgspec import structs

from monitord.base.decoding import read_text
from monitord.base.errors import InputError
from monitord.base.toml_files import parse_tables, parse_toml
from monitord.lifetest.planning.plan import Plan, check_name

_TARGETS = ("target_mttf_hours", "target_fit")


def read_plans(path: Path, name: str | None = None) -> list[Plan]:
    """One plan, or one for each [[leg]]. `name` replaces the name at the top of the file."""
    try:
        name = name if name is None else check_name(name)
    except ValueError as error:
        raise InputError(f"--name: {error}") from None
    text = read_text(path)
    table = parse_tables(text, str(path))
    if "leg" not in table:
        plan = parse_toml(text, Plan, str(path))
        return [structs.replace(plan, name=name or plan.name)]
    legs = table.pop("leg")
    if not isinstance(legs, list) or not legs or not all(isinstance(leg, dict) for leg in legs):
        raise InputError(f"{path}: each leg needs a heading in double brackets: [[leg]]")
    table["name"] = name or table.get("name")
    if not all(isinstance(each.get("name"), str) for each in (table, *legs)):
        raise InputError(f"{path}: the qualification and each [[leg]] need a name, in quotes")
    if len({leg["name"].lower() for leg in legs}) < len(legs):
        raise InputError(f"{path}: two legs have the same name; rename one")
    return [
        parse_toml(tomli_w.dumps(_leg(table, leg)), Plan, f"{path}, leg {leg['name']!r}")
        for leg in legs
    ]


def _leg(shared: dict[str, Any], leg: dict[str, Any]) -> dict[str, Any]:
    """A leg's keys replace the shared ones. A shared target is that of the pooled bounds."""
    whole = {"name": shared["name"], "leg": leg["name"]}
    whole |= {key: shared[key] for key in _TARGETS if key in shared}
    replaced = ("use", "acceleration") if leg.keys() & {"use", "acceleration"} else ()
    kept = {key: value for key, value in shared.items() if key not in _TARGETS + replaced}
    return kept | leg | {"name": f"{shared['name']}-{leg['name']}", "qualification": whole}
