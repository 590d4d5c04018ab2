"""What a port's errors call for, and what a module says of its own laser and of its signal."""

import math
from collections.abc import Iterator

from monitord.base.text import amount, count
from monitord.verdict import sentences
from monitord.verdict.alarms import Crossing, Side, crossings, dark_mw
from monitord.verdict.evidence import HOLD_SHARE, Diagnostic, Evidence, Finding, loss_db
from monitord.verdict.links import CLEAN, CLEAR_DB, changes_db
from monitord.verdict.model import Cause

# A tenth of what RS(544,514) corrects. A lower ratio is harmless, however much it has risen.
NOTABLE_BER, BER_RISE = 2.4e-5, 30
ESNR_FALL_DB = 3
AGED_PCT, STRAINED_PCT = 90, 95
HOLD_ERRORS = 1 / 3  # errors come and go, so they must fall to this share of what raised a finding


def errors(evidence: Evidence) -> Iterator[Finding]:
    if not evidence.gauges and not (evidence.errors and evidence.errors.per_day):
        return
    held = evidence.held_on_link()
    wanted = HOLD_ERRORS if held else 1
    if counted := evidence.errors:
        excess = counted.per_day / evidence.settings.link_errors_per_day
        if excess >= wanted:
            symptom = (
                f"Its port has counted {count(counted.total, 'receive error')} "
                f"in the last {counted.hours:.0f} hours"
            )
            yield _located(evidence, symptom, None, "link_errors")
    dark = dark_mw(evidence.thresholds.get("rx_power_mw"))
    unlit = {each.lane for each in evidence.receivers if each.latest <= dark}
    for each in evidence.gauges:
        if each.lane in unlit:
            continue  # what it last said of its signal is out of date
        if each.quantity == "pre_fec_ber":
            risen = each.latest >= wanted * max(NOTABLE_BER, BER_RISE * each.baseline)
            if math.isnan(each.baseline) or not (risen or _past(evidence, each, "high", held)):
                continue
            symptom = f"Lane {each.lane}'s pre-FEC bit error ratio is {each.latest:.1e}"
            symptom += f", up from {each.baseline:.1e}" if risen else ", past the module's alarm"
        elif each.quantity == "esnr_db":
            fallen = each.baseline - each.latest >= ESNR_FALL_DB * (HOLD_SHARE if held else 1)
            if not (fallen or _past(evidence, each, "low", held)):
                continue
            symptom = f"Lane {each.lane}'s eSNR is {each.latest:.1f} dB"
            symptom += f", down from {each.baseline:.1f} dB" if fallen else ", past its alarm"
        else:
            continue
        yield _located(evidence, symptom, each.lane, each.quantity)


def _located(evidence: Evidence, symptom: str, lane: int | None, quantity: str) -> Finding:
    """Errors say that something is wrong, and the light says where."""

    def found(cause: Cause, advice: str, detail: str = "") -> Finding:
        # The count is of all lanes, and a finding about the light itself says more.
        severity = 0.6 if lane else 0.4
        return Finding("inspect", cause, f"{symptom}{advice}.", severity, lane, quantity, detail)

    lanes = [each for each in evidence.receivers if each.path or lane in (None, each.lane)]
    known = [
        (*changes, each.path.far)
        for each in lanes
        if each.path and not math.isnan(sum(changes := changes_db(evidence, each, each.path)))
    ]
    if known:
        # A data path's errors are shown on its first lane, so every lane is looked at.
        rise_db, weaker_db, far = max(known, key=lambda each: max(each[:2]))
        clear_db = CLEAR_DB * (HOLD_SHARE if evidence.held_on_link("fibre", "far end") else 1)
        if rise_db >= max(clear_db, weaker_db):
            lost = f", and the fibre from {far.port} loses {rise_db:.1f} dB more than it did"
            return found("fibre", f"{lost}: {CLEAN}")
        if weaker_db >= clear_db:
            weaker = f", and {far.title} sends {weaker_db:.1f} dB less than it did"
            return found("far end", f"{weaker}: look at that one")
        # Light may have been lost before this link's baseline, as with a new far module.
        fallen_db = max(loss_db(each.baseline, each.latest / each.shared) for each in lanes)
        if fallen_db >= 2 * clear_db or (fallen_db >= clear_db and far.swapped):
            since = f", and it receives {fallen_db:.1f} dB less than at first"
            if far.swapped:
                return found("far end", f"{since}, since {far.title} came: look at that one")
            return found("errors", f"{since}: check the fibre from {far.port}, and that port")
        if len(known) == len(lanes):
            steady = f", though the light from {far.port} is as strong as ever"
            detail = (
                "If errors go on after that, try another far module, clean the connectors, and "
                "see that both ports use the same FEC."
            )
            return found("receiver", f"{steady}: reseat this module, and then swap it", detail)
    return found("errors", ": clean the connectors, reseat the module, and check the far end")


def laser(evidence: Evidence) -> Iterator[Finding]:
    for each in evidence.gauges:
        name, value = each.quantity, each.latest
        if name == "laser_age_pct":
            if value >= AGED_PCT - evidence.held("alarm", name):
                sentence = (
                    f"By the module's own measure, lane {each.lane}'s laser has used "
                    f"{value:.0f} % of its life."
                )
                ended = value >= 100
                yield Finding(
                    "replace" if ended else "watch", "alarm", sentence, value / 100, each.lane, name
                )
        elif name == "tec_current_pct":
            held = evidence.held("environment", name)
            if crossing := _past(evidence, each, "high", held) or _past(
                evidence, each, "low", held
            ):
                sentence = f"{sentences.past_threshold(name, None, value, crossing)}."
            elif abs(value) >= STRAINED_PCT - 5 * held:
                sentence = (
                    f"Its laser's cooler draws {amount(abs(value), '%')} of its greatest current, "
                    "so it may soon lose hold of the laser's temperature."
                )
            else:
                continue
            yield Finding("watch", "environment", sentence, quantity=name)


def _past(evidence: Evidence, each: Diagnostic, side: Side, held: bool) -> Crossing | None:
    """Its own alarm, if it is past that. One of 0 is no alarm: the maker has left it blank."""
    own = evidence.thresholds.get(each.quantity)
    found = crossings(each.quantity, each.latest, own, side, holding=held) if own else []
    return next((one for one in found if one.level == "alarm" and one.limit), None)
