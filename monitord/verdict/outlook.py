"""One life distribution: the part's wear-out is the prior for the laser, and drift updates it.

Random failures and cycling multiply in, which is where sudden death belongs.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from monitord.life.drift.estimate import Trend
from monitord.life.drift.forecast import ChannelForecast
from monitord.life.estimate import Life, Quantiles
from monitord.life.part import Wearout
from monitord.readings.samples import Array
from monitord.verdict.evidence import Evidence, Stress, Transmitter

_STEPS = np.arange(-128, 161)
AHEAD = 10 ** (_STEPS / 32)  # in horizons
_HORIZON, _COARSE = 128, slice(None, None, 4)
_LOG_AHEAD = np.log(AHEAD)
_QUANTILE_HAZARDS = np.log(-np.log1p(-np.array([0.05, 0.5, 0.95])))

# A part file may be wrong, so this share of the prior is spread evenly over three decades.
VAGUE_SHARE, VAGUE_LOG_HOURS = 0.1, (math.log(1e4), math.log(1e7))
UNSEEN_SHARE = 0.1  # of the lasers that wear out, those that show no drift long before
MOST_PLACEHOLDER_HAZARD = 0.02  # within the horizon: a placeholder alone never calls for action
# Drift is believed sooner where ageing is expected. It counts for this much more, times the part
# file's chance of wear-out within a few times its age, or times the share of its peers that age.
SOONER, FORESEEN_AGES, MOST_PEERS_AGEING = 1.0, 3, 0.4
STEPPED_SHARE = 0.75  # of a switch's change, which a lane's forecast must have taken for a step
PRESENT_PACE_SD = 0.6  # of ln(time), for a straight line that stands in for a path of any shape


class Outlook(NamedTuple):
    hours: Array
    hazard: Array  # −ln of the chance to last so many calendar hours
    life_left_hours: Quantiles
    drifting: tuple[tuple[Transmitter, float], ...] = ()  # believed trends, each with its own risk

    @property
    def risk(self) -> float:
        return -math.expm1(-self.hazard[_HORIZON])


def outlook(evidence: Evidence) -> Outlook | None:
    """None if nothing bears on its life."""
    hours, stress = evidence.settings.horizon_hours * AHEAD, evidence.stress
    measured = [
        (signal, signal.forecast)
        for signal in evidence.transmitters
        if signal.forecast and signal.forecast.verdict in (Trend.TREND, Trend.NO_TREND)
    ]
    if stress is None and not measured:
        return None
    wear, other, capped = _by_stress(stress, hours) if stress else (0 * hours, 0 * hours, False)
    if stress and not measured and not capped:
        return Outlook(hours, wear + other, stress.remaining_hours)
    if not measured:
        return Outlook(hours, wear + other, _quantiles(hours, wear + other))

    duty, prior = max(evidence.duty, 1e-3), -np.expm1(-wear)
    trusted = stress is not None and not stress.assumed and bool(prior[-1] > 1e-6)
    age_hours = max(forecast.watched_hours for _, forecast in measured) / duty
    if trusted:
        prior += VAGUE_SHARE * (np.interp(np.log(hours), VAGUE_LOG_HOURS, (0, 1)) - prior)
    used = max(forecast.margin_used for _, forecast in measured)
    failed = level = _given_little_drift(prior, hours, age_hours, used)
    expected = min(evidence.peers_ageing, MOST_PEERS_AGEING)
    if trusted:
        foreseen_hours = FORESEEN_AGES * age_hours + hours[_HORIZON]
        expected = max(expected, float(np.interp(foreseen_hours, hours, prior)))
    drifting: list[tuple[Transmitter, float]] = []
    for signal, forecast in measured:
        if forecast.passage and (belief := _belief(signal, forecast, expected)):
            if signal.shared == 1:
                waited = forecast.hours_since(evidence.transmitting_hours)
                own = forecast.chance_within(hours * duty + waited)
            else:
                own = _at_present_pace(signal, forecast, hours * duty)
            if trusted:
                own = _with_prior(own, prior, hours, age_hours)
            own = level + belief * (own - level)
            # Lanes age together, so the worst one decides.
            failed = np.maximum(failed, own) if drifting else own
            drifting.append((signal, float(own[_HORIZON])))
    hazard = other - np.log1p(-np.minimum(failed, 1 - 1e-12))
    return Outlook(hours, hazard, _quantiles(hours, hazard), tuple(drifting))


def _by_stress(stress: Stress, hours: Array) -> tuple[Array, Array, bool]:
    """The hazards of wear-out and of all else, and whether a placeholder's were held down."""
    life = stress.life
    wearing = tuple(each for each in life.ageing if isinstance(each.mechanism, Wearout))
    cycling = tuple(each for each in life.ageing if not isinstance(each.mechanism, Wearout))
    wear = _hazard(replace(life, ageing=wearing, random_per_hour=0.0), hours)
    other = _hazard(replace(life, ageing=cycling), hours)
    total = wear[_HORIZON] + other[_HORIZON]
    if stress.assumed and total > MOST_PLACEHOLDER_HAZARD:
        return wear * MOST_PLACEHOLDER_HAZARD / total, other * MOST_PLACEHOLDER_HAZARD / total, True
    return wear, other, False


def _hazard(life: Life, hours: Array) -> Array:
    coarse = np.maximum.accumulate(np.maximum(life.hazard_ahead(hours[_COARSE]), 1e-300))
    return np.exp(np.interp(_LOG_AHEAD, _LOG_AHEAD[_COARSE], np.log(coarse)))


def _belief(signal: Transmitter, forecast: ChannelForecast, expected: float) -> float:
    """The latest readings must bear the forecast out."""
    if forecast.limit is None or not signal.baseline > 0:
        return 0.0
    used, sooner = forecast.margin_used, 1 + SOONER * expected
    if not forecast.belief(used * sooner):
        return 0.0
    margin = forecast.limit - signal.baseline
    shift = (signal.shared - 1) * signal.baseline
    if not shift:
        drifted = signal.level - forecast.stepped - signal.baseline
        return forecast.belief(sooner * min(used, 2 * drifted / margin))
    if forecast.stepped / shift < STEPPED_SHARE:
        return 0.0  # its trend mixes the switch's change with its own
    levels = (forecast.level or 0) - forecast.stepped, signal.level
    return forecast.belief(sooner * min((each - signal.baseline) / margin for each in levels))


def _at_present_pace(signal: Transmitter, forecast: ChannelForecast, hours: Array) -> Array:
    """For a lane whose switch has shifted its readings, and so the limit of its stored forecast."""
    pace = (forecast.drift_per_hour or math.nan) / signal.shared
    left_hours = max(((forecast.limit or 0) - signal.level) / pace, 1.0)
    sd = math.hypot(PRESENT_PACE_SD, (forecast.drift_sd_per_hour or 0) / signal.shared / pace)
    return np.asarray(ndtr(np.log(hours / left_hours) / sd))


def _given_little_drift(prior: Array, hours: Array, age_hours: float, used: float) -> Array:
    """A laser that is near its end would most likely have drifted further by now."""
    expected = age_hours / (age_hours + hours) / (2 * max(used, 0) + 0.05)
    return _updated(prior, UNSEEN_SHARE + (1 - UNSEEN_SHARE) / (1 + expected**4), 1.0)


def _with_prior(by_drift: Array, prior: Array, hours: Array, age_hours: float) -> Array:
    """Drift alone takes every order of magnitude of life as equally likely. The part knows more."""
    widths = _masses(np.log1p(hours / age_hours))
    vague = VAGUE_SHARE / (VAGUE_LOG_HOURS[1] - VAGUE_LOG_HOURS[0])
    return _updated(by_drift, _masses(prior) / widths + vague, vague)


def _updated(failed: Array, weights: Array, weight_of_never: float) -> Array:
    masses = np.cumsum(_masses(failed) * weights)
    return np.asarray(masses / (masses[-1] + (1 - failed[-1]) * weight_of_never))


def _masses(cumulative: Array) -> Array:
    masses = cumulative.copy()
    masses[1:] -= cumulative[:-1]
    return masses


def _quantiles(hours: Array, hazard: Array) -> Quantiles:
    logs = np.log(np.maximum(hazard, 1e-300))
    found = np.exp(np.interp(_QUANTILE_HAZARDS, logs, _LOG_AHEAD, left=-np.inf, right=np.inf))
    return Quantiles(*(h if h < math.inf else None for h in (found * hours[_HORIZON]).tolist()))
