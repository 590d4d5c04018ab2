"""A life table's hours and failures for the χ² bounds, and what speaks against adding them up."""

import re

import numpy as np

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.life.mttf import ConstantRateTest, constant_rate_test, place_intervals
from monitord.lifetest.planning.plan import ADVISED_UNITS
from monitord.tables.kinds import LifeData

MAX_INTERVAL_FAILURES = 1_000_000
# A stress is known by its unit: a column of numbers may be an ID.
_STRESS = re.compile("_(c|pct|v|kv|ma|mw|grms)(_|$)")


def unused_numbers(life: LifeData) -> list[str]:
    """A count under an odd header would change the result, so it must not go unnoticed."""
    unused = [life.table.headers[name] for name in life.stresses if not _STRESS.search(name)]
    if "count" in life.table or not unused:
        return []
    remedy = f"if {' or '.join(map(repr, unused[:5]))} counts units, say --column count=HEADER"
    return [f"{life.table.path}: each row is taken as one unit; {remedy}"]


def life_totals(life: LifeData) -> tuple[float, int, "ConstantRateTest"]:
    inspected = life.status == "interval"
    if life.count[inspected].sum() > MAX_INTERVAL_FAILURES:
        cause = f"more interval failures than the limit of {MAX_INTERVAL_FAILURES:,}"
        raise InputError(f"{life.table.path}: {cause}; give --hours and --failures instead")
    placed = place_intervals(
        life.hours_from[inspected], life.hours[inspected], life.count[inspected]
    )
    hours = np.concatenate([life.hours[~inspected], placed])
    failed = np.concatenate([life.status[~inspected] == "failed", np.ones(len(placed), bool)])
    counts = np.concatenate([life.count[~inspected], np.ones(len(placed))])
    device_hours = float(f"{hours @ counts:.14g}")  # without the rounding error of the sum
    if not device_hours:
        raise InputError(f"{life.table.path}: no unit ran for any time; check hours and count")
    return device_hours, int(counts[failed].sum()), constant_rate_test(hours, failed, counts)


def totals_warnings(life: LifeData, test: "ConstantRateTest") -> list[str]:
    warnings = []
    if test.rejected:
        warnings.append(
            "The failures do not fit a constant rate, so these bounds can mislead. "
            "`monitord fit` allows for early failures and wear-out."
        )
    last = life.hours == life.hours.max()
    if test.rejected and (last & (life.status == "failed")).any() and life.count[last].sum() > 1:
        warnings.append(
            "A failure is timed at the very end. If it was only found then, give it the status "
            "'interval', with hours_from: as it is, it earns hours that it may not have run."
        )
    stresses = {name: values for name, values in life.stresses.items() if _STRESS.search(name)}
    if varying := [
        name for name, values in stresses.items() if (abs(values - values[0]) > 0).any()
    ]:
        warnings.append(
            f"Rows differ in {', '.join(varying)}, but their hours are added as they are. "
            "`monitord fit --stress` allows for stress."
        )
    if (units := int(life.count.sum())) < ADVISED_UNITS:
        warnings.append(f"Only {count(units, 'unit')} ran; at least {ADVISED_UNITS} are advised.")
    if excluded := int(life.count[life.status == "excluded"].sum()):
        warnings.append(f"{count(excluded, 'excluded failure')} counted for hours only.")
    return warnings
