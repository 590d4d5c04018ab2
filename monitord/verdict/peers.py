"""Holds modules against each other: those of one switch or one part, and a module's lanes."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitord.readings.samples import Array
from monitord.verdict.evidence import Apart, Evidence, Receiver, Transmitter

FEWEST_PEERS, FEWEST_LANES, FEWEST_ON_A_SWITCH = 6, 3, 4
MAD_TO_SD = 1.4826
APART_SDS = 4  # and more among few, whose MAD is itself uncertain
# However alike the others are, less than this is no difference. These are natural logarithms.
LEAST_APART = {"bias_ma": math.log(1.2), "tx_power_mw": math.log(10**0.2)}
LEAST_CHANGE_SHARE = 0.55  # of that, for a change from its own baseline
UNKNOWN_RESPONSE_SD = 0.01  # per °C

SHARING_SHARE = 0.75  # of a switch's modules; the rest may have come after the change
LEAST_SHARED, SHARED_SPREAD = 0.04, 0.2  # a batch that merely ages together spreads more than this


def compare(modules: Sequence[Evidence]) -> None:
    """Fills in `shared`, `apart` and `peers_ageing`, from the modules that are in service."""
    switches, parts = defaultdict(list), defaultdict(list)
    for index, each in enumerate(modules):
        if each.out_of_service_because is None and each.transmitters:
            parts[each.part or index].append(each)
            if each.switch:
                switches[each.switch].append(each)
    for members in switches.values():
        if len(members) >= FEWEST_ON_A_SWITCH:
            _find_shared([[(rx, rx.latest / rx.baseline) for rx in m.receivers] for m in members])
            for name in LEAST_APART:
                lanes = ([s for s in each.transmitters if s.quantity == name] for each in members)
                _find_shared([[(s, s.level / s.baseline) for s in own] for own in lanes])
    for members in parts.values():
        if len(members) >= FEWEST_PEERS:
            _find_ageing(members)
        for name in LEAST_APART:
            lanes = (
                [s for s in m.transmitters if s.quantity == name and s.latest > 0] for m in members
            )
            if known := [own for own in lanes if own]:
                _find_apart(known, LEAST_APART[name])


def _find_shared(modules: Sequence[Sequence[tuple[Transmitter | Receiver, float]]]) -> None:
    """Each module is its lanes, each with the ratio of its level to its baseline."""
    lit = ([lane for lane in own if lane[1] > 0.05] for own in modules)
    typical = [sorted(own, key=lambda lane: lane[1])[len(own) // 2] for own in lit if own]
    if len(typical) < FEWEST_ON_A_SWITCH:
        return
    changes = [math.log(ratio) for _, ratio in typical]
    shared = sorted(changes)[len(changes) // 2]
    if abs(shared) < LEAST_SHARED:
        return
    spread = SHARED_SPREAD * abs(shared) + 0.01
    # Those that have aged as well would pull the median their way, and hide their own change.
    near = sorted(each for each in changes if abs(each - shared) <= spread)
    shared = near[len(near) // 2]
    alike = sum(
        abs(change - shared) <= spread or _stepped_by(signal, shared, spread)
        for (signal, _), change in zip(typical, changes, strict=True)
    )
    if alike >= SHARING_SHARE * len(typical):
        for signal, ratio in (lane for own in modules for lane in own):
            if ratio > 0.05 and math.log(ratio) / shared > 0.5:
                signal.shared = math.exp(shared)


def _stepped_by(signal: Transmitter | Receiver, shared: float, spread: float) -> bool:
    """Whether it made the same step, at any level between its baseline and its level now."""
    forecast = signal.forecast if isinstance(signal, Transmitter) else None
    if forecast is None or not forecast.stepped or forecast.level is None:
        return False
    levels = signal.baseline, forecast.level - forecast.stepped
    least, most = math.expm1(shared - spread), math.expm1(shared + spread)
    steps = [forecast.stepped / level for level in levels if level > 0]
    return min(steps) <= most and max(steps) >= least


def _find_ageing(members: Sequence[Evidence]) -> None:
    ageing = [
        any(
            s.forecast and s.forecast.passage and s.shared == 1 and s.forecast.belief() >= 0.5
            for s in each.transmitters
        )
        for each in members
    ]
    count = sum(ageing)
    for each, itself in zip(members, ageing, strict=True):
        each.peers_ageing = (count - itself) / (len(members) - 1)


def _find_apart(modules: Sequence[Sequence[Transmitter]], least: float) -> None:
    signals = [signal for own in modules for signal in own]
    sizes = np.array([len(own) for own in modules])
    rows = [
        (s.latest / s.shared, s.temperature_c, s.level / s.baseline, s.doubt, *s.response)
        for s in signals
    ]
    value, temperature_c, change, doubt, slope, slope_sd = np.array(rows).T
    worse, found = signals[0].worse, {}
    if len(modules) >= FEWEST_PEERS:
        sds = APART_SDS + 16 / len(modules)
        # A lane whose own response to temperature is not known yet takes its peers'.
        known = slope_sd < UNKNOWN_RESPONSE_SD / 2
        slope = np.where(known, slope, np.median(slope[known]) if known.any() else 0.0)
        slope_sd = np.where(known, slope_sd, UNKNOWN_RESPONSE_SD)
        cooler_c = np.median(temperature_c) - temperature_c
        gap, sd = _from_median(np.log(value) + slope * cooler_c)
        # Carried over many degrees, even a measured response is a tenth out.
        carried = (slope_sd + 0.1 * np.abs(slope)) * np.abs(cooler_c)
        found["peers"] = gap, max(sds * sd, least) + 2 * carried
        if (changed := change > 0).sum() >= FEWEST_PEERS:
            gap = np.zeros(len(signals))
            gap[changed], sd = _from_median(np.log(change[changed]))
            gap[worse * np.log(np.where(changed, change, 1)) < LEAST_CHANGE_SHARE * least / 2] = 0
            needed = max(sds * sd, LEAST_CHANGE_SHARE * least) + 2 * np.nan_to_num(doubt, posinf=0)
            found["their change"] = gap, needed
    if sizes.max() >= FEWEST_LANES:
        found["lanes"] = _between_lanes(np.log(value), sizes, least)
    for others, (gap, needed) in found.items():
        severity = worse * gap / needed
        for index in np.flatnonzero(severity > 0.5).tolist():
            signal = signals[index]
            if signal.apart is None or severity[index] > signal.apart.severity:
                signal.apart = Apart(others, math.exp(gap[index]), float(severity[index]))


def _between_lanes(logs: Array, sizes: Array, least: float) -> tuple[Array, Array]:
    """Each lane's gap to the median of its module's other lanes, and the gap that would count."""
    gaps, needed = np.zeros(len(logs)), np.ones(len(logs))
    starts = (np.cumsum(sizes) - sizes).astype(np.intp)
    for size in set(sizes[sizes >= FEWEST_LANES].tolist()):
        at = starts[sizes == size, None] + np.arange(int(size))
        others = np.array([np.delete(np.arange(size), lane) for lane in range(size)])
        gaps[at] = logs[at] - np.median(logs[at][:, others], axis=-1)
        if len(at) >= FEWEST_PEERS:  # how much lanes usually differ is known from the peers
            sd, sds = MAD_TO_SD * np.median(np.abs(gaps[at])), APART_SDS + 0.5 + 16 / at.size
        else:
            sd, sds = MAD_TO_SD * np.median(np.abs(gaps[at]), axis=1, keepdims=True), APART_SDS
        needed[at] = np.maximum(sds * sd, least if len(at) >= FEWEST_PEERS else 1.4 * least)
    return gaps, needed


def _from_median(values: Array) -> tuple[Array, float]:
    gaps = values - np.median(values)
    return gaps, MAD_TO_SD * float(np.median(np.abs(gaps)))
