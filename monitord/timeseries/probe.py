"""Tries the store without writing to it."""

import re
from pathlib import Path

from monitord.base.units import HOURS_PER_YEAR
from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Connection, UnreachableError
from monitord.timeseries.influxql import identifier
from monitord.timeseries.writer import NoDatabaseError, Writer, v1_target

SHORT_RETENTION_HOURS = 5 * HOURS_PER_YEAR
TIMEOUT_S = 5.0

_VICTORIA_FLAG = r'flag\{name="([\w.]+)", ?value="([^"]*)"'
# VictoriaMetrics reads a bare number as months of 31 days.
_UNIT_HOURS = {"s": 1 / 3600, "h": 1, "d": 24, "w": 168, "": 744, "M": 744, "y": HOURS_PER_YEAR}


def probe(settings: InfluxSettings, folder: Path) -> list[str]:
    """Warnings about a store that would take data. Raises MonitordError if it would not."""
    with Connection.to_store(settings, folder) as connection:
        connection.timeout_s = TIMEOUT_S
        try:
            Writer(connection, settings).try_without_data()
        except NoDatabaseError:
            return [
                f"The database {v1_target(settings)['db']!r} does not exist yet. "
                "The daemon creates it, if its login may."
            ]
        return store_warnings(connection, settings)


def store_warnings(connection: Connection, settings: InfluxSettings) -> list[str]:
    try:
        flags = dict(re.findall(_VICTORIA_FLAG, connection.get("/metrics").text))
    except UnreachableError:
        return []
    warnings = _retention_warnings(connection, settings, flags)
    if (interval := flags.get("dedup.minScrapeInterval", "1ms")) != "1ms":
        fault = (
            "keeps both copies of a reading that is sent twice"
            if interval == "0s"
            else f"keeps one point of a series in {interval}, and drops some that 'fleet' needs"
        )
        warnings.append(
            f"The store {fault}. Start VictoriaMetrics with -dedup.minScrapeInterval=1ms."
        )
    return warnings


def _retention_warnings(
    connection: Connection, settings: InfluxSettings, flags: dict[str, str]
) -> list[str]:
    """None either if the store keeps data long enough, or if it does not say."""
    for ask, remedy in (
        (lambda *_: _victoria_hours(flags), "Start VictoriaMetrics with -retentionPeriod=100y."),
        (_bucket_hours, "Lengthen the bucket's retention."),
        (_policy_hours, "Lengthen the retention policy."),
    ):
        try:
            hours = ask(connection, settings)
        except (UnreachableError, LookupError, TypeError, ValueError):
            continue
        if 0 < hours < SHORT_RETENTION_HOURS:
            return [
                f"The store keeps data for only {hours / 24:,.4g} days. It drops older history, "
                f"and forgets a dead host's hours and failures after that long. {remedy}"
            ]
        break
    return []


# Each gives 0 for "for ever", and raises if the store is of another kind.


def _victoria_hours(flags: dict[str, str]) -> float:
    number, unit = re.findall(r"([\d.]+)(\w?)", flags["retentionPeriod"])[0]
    return float(number) * _UNIT_HOURS[unit]


def _bucket_hours(connection: Connection, settings: InfluxSettings) -> float:
    bucket = connection.get("/api/v2/buckets", name=settings.bucket).json()["buckets"][0]
    return float(sum(rule["everySeconds"] for rule in bucket["retentionRules"])) / 3600


def _policy_hours(connection: Connection, settings: InfluxSettings) -> float:
    target = v1_target(settings)
    answer = connection.get("/query", q=f"SHOW RETENTION POLICIES ON {identifier(target['db'])}")
    table = answer.json()["results"][0]["series"][0]
    for values in table["values"]:
        policy = dict(zip(table["columns"], values, strict=True))
        # InfluxDB 3 has one policy for a database, and no `default` column.
        if policy["name"] == target["rp"] if "rp" in target else policy.get("default", True):
            hours, found, _ = policy["duration"].partition("h")  # as in 720h0m0s
            return float(hours) if found else 0.0
    raise LookupError("no such policy")
