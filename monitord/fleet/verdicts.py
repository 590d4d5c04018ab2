"""The hosts' verdicts, in the order of `status`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from msgspec import structs

from monitord.fleet.journeys import Journey
from monitord.fleet.packed import Wanted, find_packed
from monitord.fleet.roster import Roster
from monitord.fleet.sightings import HostView, Place, add_details, name_of, part_of
from monitord.life.estimate import Quantiles
from monitord.timeseries.engine import Engine, Row
from monitord.timeseries.lines import Tags, original_text
from monitord.timeseries.module_layout import module_rows, rank_of
from monitord.timeseries.schema import (
    CALLS_FOR_ACTION,
    LABEL_PREFIX,
    LIFE_LEFT_FIELDS,
    NOT_RANKED,
    VERDICT_FIELDS,
    FailureCode,
    risk_of_rank,
)
from monitord.verdict.judge import RISKS
from monitord.verdict.model import HORIZON_HOURS, Action, Verdict, urgency


class Judged(NamedTuple):
    tags: Tags  # of the module, on the host that has it
    verdict: Verdict

    @property
    def place(self) -> Place:
        return name_of(self.tags), self.tags["origin"]

    @property
    def labels(self) -> dict[str, str]:
        return {
            name.removeprefix(LABEL_PREFIX): original_text(value)
            for name, value in sorted(self.tags.items())
            if name.startswith(LABEL_PREFIX)
        }

    def text(self, tag: str) -> str:
        return original_text(self.tags.get(tag, ""))


def calls_for_action(engine: Engine, roster: Roster) -> list[Row]:
    return list(filter(_holds, roster.latest(engine, "verdict", VERDICT_FIELDS, roster.active)))


def hosts_verdicts(
    engine: Engine,
    roster: Roster,
    urgent: Sequence[Row],
    ranks: Mapping[str, float],
    journeys: Sequence[Journey],
    limit: int,
) -> dict[Place, Judged]:
    """All that call for action, those of the journeys, and enough others to fill a list.

    `urgent` is what `calls_for_action` gave. `ranks` has each host's most urgent, by origin.
    """
    count = limit + sum(journey.is_returned for journey in journeys)
    count += sum(e["in_service"] > 0 for j in journeys for e in j.sightings if e is not j.current)
    rows = list(_most_urgent(engine, roster, ranks, count)) if len(urgent) < count else []
    for each in (journey.current for journey in journeys if journey.current["in_service"]):
        rows += each.detail("verdict")
    rows += urgent
    return {each.place: each for each in (Judged(row.tags, _verdict(row)) for row in rows)}


def earlier_verdicts(engine: Engine, views: Sequence[HostView]) -> dict[Place, Judged]:
    """For hosts of the first release, which send none."""
    verdicts = [(view, verdict) for view in views if (verdict := _from_totals(view))]
    urgent = [view for view, verdict in verdicts if verdict.action in CALLS_FOR_ACTION]
    add_details(engine, urgent, "placement", ["present"])
    judged = {}
    for view, verdict in verdicts:
        port = next((row.tags["port"] for row in view.detail("placement")), "")
        judged[view.place] = Judged(view.totals.tags | {"port": port}, verdict)
    return judged


def in_order(
    judged: dict[Place, Judged],
    journeys: Sequence[Journey],
    silent: set[str],
    assumed: set[tuple[str, str]],
) -> list[Judged]:
    """A module that has moved is judged where it is now, in the light of its whole past."""
    for journey in journeys:
        said = judged.get(journey.current.place)
        for each in journey.sightings:
            judged.pop(each.place, None)
        gone = journey.is_returned and journey.current.origin in silent
        if said and not gone:
            placeholder = said.verdict.placeholder or part_of(said.tags) in assumed
            judged[said.place] = Judged(said.tags, _whole_past(said.verdict, journey, placeholder))
    return sorted(judged.values(), key=_most_urgent_first)


def _most_urgent_first(each: Judged) -> tuple[object, ...]:
    """Where there is no risk to go by, as from an earlier release, the shortest life leads."""
    verdict, earlier = each.verdict, "action" not in each.tags
    left_hours = verdict.life_left_hours.p50 if earlier else None
    return (
        *urgency(verdict.action, verdict.risk),
        np.inf if left_hours is None else left_hours,
        each.text("serial"),
        each.text("port"),
        each.text("host"),
    )


def _most_urgent(
    engine: Engine, roster: Roster, ranks: Mapping[str, float], count: int
) -> Iterator[Row]:
    """Of those that call for no action. They are on the hosts with the most urgent modules."""
    ranked = sorted((rank, origin) for origin, rank in ranks.items() if rank != NOT_RANKED)
    origins = [origin for _, origin in ranked if not roster.is_retired(origin)][:count]
    found = find_packed(
        engine, roster, "module", (Wanted(each, "origin", each) for each in origins)
    )
    judged = [each for each in found if rank_of(each) is not None]
    for each in sorted(judged, key=lambda each: (rank_of(each), each.tags.get("serial", "")))[
        :count
    ]:
        yield from module_rows(each)["verdict"]


def _holds(row: Row) -> bool:
    return row.values.get("rank", NOT_RANKED) != NOT_RANKED


def _verdict(row: Row) -> Verdict:
    tags, hours = row.tags, (row.values.get(name, NOT_RANKED) for name in LIFE_LEFT_FIELDS)
    reason = original_text(tags.get("reason", ""))
    left = Quantiles(*(None if each == NOT_RANKED else each for each in hours))
    return Verdict(
        action=cast(Action, tags["action"]),
        reason=reason,
        evidence=(reason, *filter(None, original_text(tags.get("evidence", "")).split("\n"))),
        risk=risk_of_rank(row.values["rank"]),
        horizon_hours=float(tags.get("horizon_hours", HORIZON_HOURS)),
        life_left_hours=left,
        cause=tags.get("cause", ""),
        lane=int(tags["lane"]) if "lane" in tags else None,
        quantity=tags.get("quantity"),
        placeholder="placeholder" in tags,
    )


def _from_totals(view: HostView) -> Verdict | None:
    """None for a module that is out of service."""
    left_hours = view["life_left_hours"]
    if left_hours == NOT_RANKED and not view["in_service"]:
        return None
    if view["outcome"] == FailureCode.FAILED:
        return _failed("It has failed.")
    action: Action = "unknown"
    reason, cause = "Its host runs an earlier release, which sends no verdict.", "no evidence"
    if view["outcome"] == FailureCode.SUSPECTED:
        action, reason, cause = "inspect", "Its host suspects that it has failed.", "suspected"
        left_hours = NOT_RANKED
    elif 0 <= left_hours <= HORIZON_HOURS:
        action, cause = "watch", "stress"
        reason = "Its host runs an earlier release, which gives it under 90 days."
    left = Quantiles(p50=None if left_hours == NOT_RANKED else left_hours)
    return Verdict(
        action=action, reason=reason, evidence=(reason,), cause=cause, life_left_hours=left
    )


def _failed(reason: str) -> Verdict:
    return Verdict(
        action="replace",
        reason=reason,
        evidence=(reason,),
        risk=1.0,
        life_left_hours=Quantiles(0, 0, 0),
        cause="failed",
    )


def _whole_past(said: Verdict, journey: Journey, placeholder: bool) -> Verdict:
    """The past can only make a verdict more urgent. An assumed part's stress cannot do that."""
    if journey.outcome == FailureCode.FAILED:
        if said.cause == "failed":
            return said
        if journey.is_returned:
            return _failed("It is on the fleet's list of returns, but its host still has it.")
        return _failed("It failed on an earlier host.")
    if placeholder or journey.life is None:
        return said
    risk = float(-np.expm1(-journey.life.hazard_ahead(np.array([said.horizon_hours]))[0]))
    if risk <= (said.risk or 0):
        return said
    action: Action = next((action for action, least, _ in RISKS if risk >= least), "ok")
    if action == "ok":
        return structs.replace(said, risk=risk)
    said = structs.replace(said, risk=risk, life_left_hours=journey.remaining_hours or Quantiles())
    if urgency(action, None) >= urgency(said.action, None):
        return said
    reason = "With the life that it used on earlier hosts, it is near the end of its rated life."
    evidence = reason, f"Its host alone says: {said.reason}"
    return structs.replace(said, action=action, reason=reason, evidence=evidence, cause="stress")
