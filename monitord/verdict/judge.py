"""From one module's evidence to its verdict."""

from collections.abc import Iterator, Sequence

from monitord.life.drift.estimate import Trend
from monitord.life.estimate import Quantiles
from monitord.verdict import sentences
from monitord.verdict.evidence import Evidence, Finding
from monitord.verdict.model import ACTIONS, Action, Verdict
from monitord.verdict.outlook import Outlook, outlook
from monitord.verdict.rules import RULES

# The risk that calls for an action, and the risk down to which that action then stands.
RISKS: tuple[tuple[Action, float, float], ...] = (("replace", 0.5, 0.3), ("watch", 0.1, 0.05))
CLEARLY_WORSE = 1.25  # another lane takes the lead when it is this many times as severe
MOST_FINDINGS = 5
_WORN = ("alarm", "limit", "drift")


def judge(evidence: Evidence) -> Verdict:
    horizon_hours = evidence.settings.horizon_hours
    if because := evidence.out_of_service_because:
        reason = f"{because[0].upper()}{because[1:]}."
        said = (reason, evidence.failure.sentence) if evidence.failure else (reason,)
        return Verdict(
            action="none",
            cause="out of service",
            reason=reason,
            evidence=said,
            horizon_hours=horizon_hours,
        )
    findings = [evidence.failure] if evidence.failure else []
    findings += [finding for rule in RULES for finding in rule(evidence)]
    findings += evidence.findings
    then = evidence.previous
    if evidence.failure and then and then.action == "replace" and then.cause in _WORN:
        # A worn laser that goes dark has not recovered, though it has no readings to show for it.
        findings.append(Finding("replace", "limit", then.reason, 0, then.lane, then.quantity))
    risk, left, placeholder = None, Quantiles(), False
    if any(each.action == "replace" for each in findings):
        risk, left = 1.0, Quantiles(0.0, 0.0, 0.0)
    elif not evidence.failure and (ahead := outlook(evidence)):
        risk, left = ahead.risk, ahead.life_left_hours
        placeholder = bool(evidence.stress and evidence.stress.assumed and not ahead.drifting)
        findings += _by_risk(evidence, ahead)
    if all(each.action == "ok" for each in findings):
        findings += [_otherwise(evidence)]
    findings = _in_order(findings, evidence.previous)
    first = findings[0]
    return Verdict(
        action=first.action,
        reason=first.sentence,
        evidence=tuple(dict.fromkeys(s for f in findings for s in (f.sentence, f.detail) if s)),
        risk=None if first.action == "unknown" else risk,
        horizon_hours=horizon_hours,
        life_left_hours=left,
        cause=first.cause,
        lane=first.lane,
        quantity=first.quantity,
        placeholder=placeholder,
    )


def _by_risk(evidence: Evidence, ahead: Outlook) -> Iterator[Finding]:
    previous = evidence.previous
    by_risk = previous is not None and previous.cause in (*_WORN, "stress")
    before = ACTIONS.index(previous.action) if previous and by_risk else len(ACTIONS)
    called: Action = next(
        (
            action
            for action, raised, held in RISKS
            if ahead.risk >= (held if before <= ACTIONS.index(action) else raised)
        ),
        "ok",
    )
    chance = sentences.chance(ahead.risk, evidence.settings.horizon_hours)
    worst = max((risk for _, risk in ahead.drifting), default=0.0)
    by_drift = bool(ahead.drifting) and (called == "ok" or worst >= ahead.risk / 2)
    if called != "ok" and not by_drift:
        sentence = f"By its part model and its stress so far, its chance to fail {chance}."
        yield Finding(called, "stress", sentence, 10)
    for signal, risk in ahead.drifting if by_drift else ():
        forecast = signal.forecast
        if forecast and forecast.limit is not None and risk >= worst / 2:
            limit = sentences.limit_words(signal, forecast.limit)
            detail = f"Its chance to fail or to reach {limit} {chance}."
            reason, severity = sentences.changed(evidence, signal), 10 * forecast.margin_used + 5
            yield Finding(called, "drift", reason, severity, signal.lane, signal.quantity, detail)


def _otherwise(evidence: Evidence) -> Finding:
    if evidence.unknown_because:
        return Finding("unknown", "no evidence", evidence.unknown_because)
    trends = {each.forecast.verdict for each in evidence.transmitters if each.forecast}
    if Trend.TREND in trends:
        sentence = "Its bias and power have changed too little to matter, at the same temperature."
    elif Trend.NO_TREND in trends:
        sentence = "Its bias and power are steady, at the same temperature."
    elif evidence.transmitters:
        sentence = "No reading is past a limit, and it is too early to see a trend."
    else:
        sentence = "By its part model and its stress so far, it is unlikely to fail soon."
    return Finding("ok", "sound", sentence, 0)


def _in_order(findings: Sequence[Finding], previous: Verdict | None) -> list[Finding]:
    """The most urgent first. Of several lanes with the same trouble, only the worst is named."""
    named = (previous.lane, previous.quantity) if previous and previous.lane else None

    def rank(finding: Finding) -> tuple[int, float]:
        favour = CLEARLY_WORSE if (finding.lane, finding.quantity) == named else 1
        # Remarks must not hide that there is nothing to judge by.
        action = 99 if finding.action == "ok" else ACTIONS.index(finding.action)
        return action, -finding.severity * favour

    kept: dict[object, Finding] = {}
    told = set()
    for finding in sorted(findings, key=rank):
        if finding.cause == "sound" and "drift" in {each.cause for each in kept.values()}:
            continue
        if not (finding.cause == "peers" and (finding.lane, finding.quantity) in told):
            kept.setdefault((finding.cause, finding.quantity), finding)
            told.add((finding.lane, finding.quantity))
    return list(kept.values())[:MOST_FINDINGS]
