"""Which series of a Prometheus-compatible store hold a fleet's history, as the user names them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitord.base.errors import InputError, suggestion
from monitord.tables.headers import Match, Vocabulary
from monitord.tables.kinds import HISTORY, LABEL_COLUMNS
from monitord.tables.measures import split_name
from monitord.tables.table import Column

NAMING = ("vendor", "part_number", "serial", "switch", "port", *LABEL_COLUMNS)
DISABLED = Column("tx_disabled", low=0, high=1)
_QUANTITIES = (*(column for column in HISTORY if column.kind == "number"), DISABLED)
_SELECTOR = re.compile(r"([a-zA-Z_:][\w:]*)\s*(?:\{(.*)})?", re.ASCII | re.DOTALL)
_LABEL = re.compile(r"[a-zA-Z_]\w*", re.ASCII)


@dataclass(frozen=True)
class Metric:
    quantity: Match
    selector: str


@dataclass(frozen=True)
class HistorySource:
    metrics: list[Metric]  # the temperature first
    labels: dict[str, str]  # the store's label for each of NAMING, and for the lane
    info: list[
        str
    ]  # the selectors of the metrics that have the naming labels, if the rest lack them
    join_on: list[str]


def history_source(
    metrics: Sequence[str], labels: Sequence[str], match: str, info: Sequence[str], join_on: str
) -> HistorySource:
    """From the command line's words. Raises InputError."""
    vocabulary, found = Vocabulary(_QUANTITIES), {}
    for name, metric in (_pair("--metric", each) for each in metrics):
        quantity = vocabulary.match(name)
        if quantity is None or (quantity.unit is None and split_name(quantity.column.name)[1]):
            known = suggestion(name, [column.name for column in _QUANTITIES])
            raise InputError(f"--metric: {name!r} is no quantity with its unit; {known}")
        if quantity.name in found:
            raise InputError(f"--metric: {quantity.name} is given twice")
        found[quantity.name] = Metric(quantity, _selector(metric, match))
    if "temperature_c" not in found:
        raise InputError("name the modules' temperature, as in --metric temperature_c=METRIC")
    named = {role: role for role in (*NAMING, "lane")}
    for role, label in (_pair("--label", each) for each in labels):
        if role not in named:
            raise InputError(f"--label: unknown {role!r}; {suggestion(role, named)}")
        named[role] = label
    joining = [label.strip() for label in join_on.split(",") if label.strip()]
    for label in (*named.values(), *joining):
        if not _LABEL.fullmatch(label):
            raise InputError(f"{label!r} is not a label's name")
    if bool(info) != bool(joining):
        raise InputError("--info and --on go together, as in --info METRIC --on instance,interface")
    in_order = [found.pop("temperature_c"), *found.values()]
    return HistorySource(in_order, named, [_selector(each, match) for each in info], joining)


def _pair(option: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"{option}: write {text!r} as NAME=ITS_NAME_IN_THE_STORE")
    return name, value


def _selector(metric: str, match: str) -> str:
    parts = _SELECTOR.fullmatch(metric)
    if not parts:
        raise InputError(f'{metric!r} is not a metric; write it like name or name{{job="optics"}}')
    shared = match.strip().removeprefix("{").removesuffix("}")
    conditions = (each.strip(" ,") for each in (parts[2] or "", shared))
    return f"{parts[1]}{{{','.join(filter(None, conditions))}}}"
