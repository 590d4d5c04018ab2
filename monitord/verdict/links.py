"""Where both ends of a link are watched: is it the fibre, the far module, or this one?"""

import math

from monitord.base.text import dbm
from monitord.life.criteria import DARK_MW
from monitord.verdict import sentences
from monitord.verdict.evidence import HOLD_SHARE, Evidence, Finding, LightPath, Receiver, loss_db
from monitord.verdict.model import Action, Cause

CLEAR_DB = 1.0  # a smaller change may be the monitors' own
CLEAN = "clean the connectors at both ends, and then try another cord"


def changes_db(evidence: Evidence, each: Receiver, path: LightPath) -> tuple[float, float]:
    """How much more the fibre loses than when the link began, and how much less is sent into it."""
    # This end may have seen a fall of the far laser that only its very last poll shows.
    sent = path.sent if evidence.held_on_link() else min(path.sent, path.last_sent)
    weaker_db = loss_db(path.first_sent, max(sent, DARK_MW))
    fallen_db = loss_db(path.first_received, each.latest / each.shared)
    # A far monitor that reads higher than before takes no light away.
    return fallen_db - max(weaker_db, 0.0), weaker_db


def by_link(
    evidence: Evidence, each: Receiver, path: LightPath, alone: Finding | None, *, dark: bool
) -> Finding | None:
    """`alone` is what this lane's received power would call for, were the far end unknown."""
    far, allowed_db = path.far, evidence.settings.link_loss_rise_db

    def found(action: Action, cause: Cause, sentence: str, detail: str = "") -> Finding:
        severity = max(alone.severity if alone else 0, 1 if dark else rise_db / allowed_db)
        sentence = f"Lane {each.lane} {sentence}."
        return Finding(action, cause, sentence, severity, each.lane, each.quantity, detail)

    if dark and far.shut:
        return found("ok", "far end", f"receives no light, because {far.port} is shut")
    if math.isnan(path.sent):
        return alone
    if dark:
        if path.sent <= DARK_MW or (path.last_sent <= DARK_MW and not evidence.held_on_link()):
            sentence = f"receives no light, because {far.title} sends none: look at that one"
            return found("inspect", "far end", sentence)
        sentence = f"receives no light, though {far.port} sends {dbm(path.sent)}"
        if path.back_rise_db == math.inf:
            sentence += ", and none arrives there either: the fibre is unplugged or cut"
            return found("inspect", "fibre", sentence)
        detail = "If a power meter finds light on that fibre, this module's receiver has failed."
        return found("inspect", "fibre", f"{sentence}: check the fibre between them", detail)

    rise_db, weaker_db = changes_db(evidence, each, path)
    risen = rise_db >= allowed_db * (HOLD_SHARE if evidence.held_on_link() else 1)
    if not risen and alone is None:
        return None
    when, now_db = (
        sentences.since(far.since_ms, evidence.latest_ms),
        loss_db(path.sent, each.latest),
    )
    favour = HOLD_SHARE if evidence.held("far end", each.quantity) else 1
    if risen or (rise_db >= CLEAR_DB and rise_db * favour > weaker_db):
        both = path.back_rise_db >= max(CLEAR_DB, rise_db / 2)
        remedy = "so does the way back, so look for a bend, damage or a bad patch panel"
        sentence = (
            f"loses {rise_db:.1f} dB more on the fibre from {far.port} than {when}"
            f"{f'; {remedy}' if both else f': {CLEAN}'}"
        )
        detail = (
            f"The far module sends {dbm(path.sent)} and {dbm(each.latest)} arrives, "
            f"which is a loss of {now_db:.1f} dB."
        )
        return found("inspect", "fibre", sentence, detail)
    if weaker_db >= CLEAR_DB:
        sentence = (
            f"receives {dbm(each.latest)}, because {far.title} sends {weaker_db:.1f} dB less "
            f"than {when}: look at that one"
        )
        return found("inspect", "far end", sentence, "The fibre's loss has hardly changed.")
    limits = evidence.thresholds.get(each.quantity)
    within = limits is None or limits.low_alarm <= each.latest <= limits.high_alarm
    if within and now_db - path.former_loss_db < allowed_db:
        sentence = f"receives less than it did, because {far.title} is weaker than the one before"
        return found("ok", "far end", sentence)
    return alone
