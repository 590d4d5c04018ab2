"""A module's labels, from what people and logs have said."""

from collections.abc import Mapping, Sequence

from monitord.store.events import Event

LABEL = "label"  # its detail has `labels`, in which a blank value takes a label off, and `logged`


def label_event(
    subject_id: int, labels: Mapping[str, str], now_ms: int, logged_ms: int | None = None
) -> Event:
    """`logged_ms` is the time of a log's row that has these labels."""
    return Event(
        kind=LABEL,
        time_ms=now_ms if logged_ms is None else logged_ms,
        recorded_ms=now_ms,
        text=", ".join(
            f"{name}={value}" if value else f"no {name}" for name, value in labels.items()
        ),
        detail={"labels": dict(labels), "logged": logged_ms is not None},
        subject=subject_id,
    )


def labels_said(events: Sequence[Event], *, logged: bool) -> dict[str, str]:
    """The latest word on each label, of logs or of people."""
    labels: dict[str, str] = {}
    for event in sorted((e for e in events if e.kind == LABEL), key=lambda each: each.time_ms):
        if event.detail["logged"] == logged:
            labels |= event.detail["labels"]
    return labels


def own_labels(events: Sequence[Event]) -> dict[str, str]:
    """What a person has said outranks any log."""
    labels = labels_said(events, logged=True) | labels_said(events, logged=False)
    return {name: value for name, value in sorted(labels.items()) if value}


def with_inherited(own: Mapping[str, str], inherited: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in sorted({**inherited, **own}.items()) if value}
