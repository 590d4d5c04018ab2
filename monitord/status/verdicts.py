"""Gives all modules their verdicts, and remembers those that must not flicker."""

from collections.abc import Container, Mapping, Sequence

from msgspec import structs

from monitord.status.model import ModuleStatus
from monitord.store.database import Database
from monitord.verdict.evidence import Evidence
from monitord.verdict.judge import judge
from monitord.verdict.model import Verdict
from monitord.verdict.peers import compare

Standing = dict[int, Verdict]  # by module; only those that call for something
_CALLS = ("replace", "inspect", "watch")


def read_standing(database: Database) -> Standing:
    return database.document("verdicts", "standing", Standing) or {}


def save_standing(database: Database, standing: Standing) -> None:
    database.put_document("verdicts", "standing", standing)


def give_verdicts(
    modules: Sequence[ModuleStatus],
    evidence: Mapping[int, Evidence],
    before: Standing,
    judged: Container[int] = (),
) -> Standing:
    """Returns what now stands. It equals `before` until some verdict rests on something else.

    Those that are `judged` have their verdicts already, and serve only as the others' peers.
    """
    for module in modules:
        own = evidence[module.id]
        own.previous = before.get(module.id)
        because = module.out_of_service_because or "it is out of service"
        own.out_of_service_because = None if module.in_service else because
    if waiting := [module for module in modules if module.id not in judged]:
        for number in filter(judged.__contains__, evidence):
            _forget_comparison(evidence[number])
        compare(list(evidence.values()))
    for module in waiting:
        verdict = module.verdict = judge(evidence[module.id])
        if verdict.action in _CALLS and verdict.cause not in ("failed", "suspected", "stress"):
            module.why = verdict.clause
    standing = {}
    for module in modules:
        if (verdict := module.verdict).action in _CALLS:
            then = before.get(module.id)
            same = then is not None and _grounds(then) == _grounds(verdict)
            standing[module.id] = then if then and same else structs.replace(verdict, evidence=())
    return standing


def _forget_comparison(evidence: Evidence) -> None:
    for transmitter in evidence.transmitters:
        transmitter.shared, transmitter.apart = 1.0, None
    for receiver in evidence.receivers:
        receiver.shared = 1.0


def _grounds(verdict: Verdict) -> tuple[object, ...]:
    return verdict.action, verdict.cause, verdict.lane, verdict.quantity
