"""A module's labels, from what people and logs have said."""

from collections.abc import Mapping, Sequence

from monitord.store.events import Event

LABEL = "label"  # its detail has `labels`, in which a blank value takes a label off


def own_labels(events: Sequence[Event]) -> dict[str, str]:
    """The latest word on each holds. A log speaks as of its rows' time."""
    labels: dict[str, str] = {}
    for event in sorted((e for e in events if e.kind == LABEL), key=lambda each: each.time_ms):
        labels |= event.detail["labels"]
    return {name: value for name, value in labels.items() if value}


def with_inherited(own: Mapping[str, str], inherited: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in sorted({**inherited, **own}.items()) if value}
