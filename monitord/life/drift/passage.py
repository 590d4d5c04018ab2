"""When an estimated path will first reach a limit."""

import numpy as np
from msgspec import Struct
from scipy.special import ndtr, ndtri

from monitord.life.drift.bins import ROWS, TEMPERATURE
from monitord.life.drift.estimate import Estimate, Series
from monitord.life.drift.shapes import shapes_at
from monitord.life.drift.steps import Array

AHEAD = np.geomspace(1e-4, 1e3, 162)  # in spans
_LOG_AHEAD = np.log(AHEAD)
_FINE = np.linspace(_LOG_AHEAD[0], _LOG_AHEAD[-1], 8 * len(AHEAD))

# The pace may change in ways that no shape has: ln(time) is blurred by this, one span ahead.
PACE_SD, LEAST_PACE_SD = 0.05, 0.02
_BLUR = np.maximum(PACE_SD * np.sqrt(np.minimum(AHEAD, 4)), LEAST_PACE_SD)
# Ageing is faster when warm, so a season changes its pace and passes for a bend. That blurs it by
# this for each °C of sd in the record, a season ahead. Sooner it has hardly turned, and later
# seasons even out.
PACE_PER_C, MOST_WEATHER_SD, WEATHER_HOURS = 0.125, 0.4, 2500
# A knee may be still to come, at any point of the time left, and make the path so much faster.
KNEE_CHANCE, KNEE_PACES = 0.1, np.array([3, 6, 12, np.inf])
_KNEE_AT = (np.arange(12) + 0.5) / 12
_HASTENED = _LOG_AHEAD - np.log(_KNEE_AT + np.outer(1 / KNEE_PACES, 1 - _KNEE_AT)).reshape(-1, 1)


class Remaining(Struct, frozen=True):
    """Quantiles of the hours left. None is never."""

    p05: float | None = None
    p50: float | None = None
    p95: float | None = None


def passage(found: Estimate, limit: float, rising: bool, *, allowances: bool = True) -> Array:
    """The chance to have reached `limit` by each time of AHEAD: without a knee, and with one.

    It is given in normal scores, between which even a narrow interval interpolates well.
    """
    sign = 1 if rising else -1
    growth = shapes_at(1 + AHEAD, found.shapes) - 1
    travelled = sign * found.size[:, None] * growth
    wander = found.wander[:, None] * AHEAD
    variance = found.size_variance[:, None] * (growth + found.level_per_size[:, None]) ** 2
    variance += wander + found.level_variance[:, None]
    per_log_time = np.gradient(travelled, _LOG_AHEAD[1] - _LOG_AHEAD[0], axis=1)
    blur = np.minimum(np.abs(per_log_time), 5 * np.abs(travelled))  # bounded, as a path may explode
    variance += (blur * (_pace_sd(found.series) if allowances else LEAST_PACE_SD)) ** 2
    # A wandering path touches the limit before its end point lies beyond it.
    overshoot = wander / (2 * np.maximum(travelled, 0) + 1.25 * np.sqrt(wander))
    t = (sign * (found.levels[:, None] - limit) + travelled + overshoot) / np.sqrt(variance)
    # Wallace's approximation of Student's distribution, which is far quicker than the real one.
    freedom = found.freedom
    z = np.sqrt(freedom * np.log1p(t * t / freedom)) * (8 * freedom + 1) / (8 * freedom + 3)
    reached = found.weights @ np.maximum.accumulate(ndtr(np.copysign(z, t)), axis=1)
    hastened = np.interp(_HASTENED, _LOG_AHEAD, reached).mean(axis=0) if allowances else reached
    return np.asarray(ndtri(np.clip([reached, hastened], 1e-15, 1 - 1e-15)))


def _pace_sd(series: Series) -> Array:
    rows, warmer = series.bins[ROWS], series.bins[TEMPERATURE] - series.mean_temperature_c
    weather = min(PACE_PER_C * (rows @ warmer**2 / rows.sum()) ** 0.5, MOST_WEATHER_SD)
    seasons = AHEAD * (series.span_hours / WEATHER_HOURS)
    return np.asarray(np.hypot(_BLUR, weather * seasons * np.exp(1 - np.minimum(seasons, 50))))


def chance_within(scores: Array, spans: Array) -> Array:
    reached, hastened = (ndtr(np.interp(np.log(spans), _LOG_AHEAD, each)) for each in scores)
    return np.asarray(reached + KNEE_CHANCE * (hastened - reached))


def quantiles(scores: Array, span_hours: float) -> Remaining:
    chances = chance_within(scores, np.exp(_FINE))
    logs = np.interp([0.05, 0.5, 0.95], chances, _FINE, left=-np.inf, right=np.inf)
    return Remaining(*(h if h < np.inf else None for h in (span_hours * np.exp(logs)).tolist()))
