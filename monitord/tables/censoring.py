"""The ways in which statistics programs write when a unit failed, as our statuses and hours."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitord.tables.measures import squeeze, words
from monitord.tables.table import Table, keywords, quote, quote_all

Array = NDArray[np.float64]

START_WORDS = (
    "start",
    "start_time",
    "time_left",
    "left",
    "lower",
    "lower_bound",
    "begin",
    "time1",
    "l",
)
END_WORDS = (
    "end",
    "end_time",
    "time_right",
    "stop",
    "right",
    "upper",
    "upper_bound",
    "to",
    "time2",
    "r",
)
FLAGS = {"failed": "censored", "censored": "failed"}  # what 1 means, and then what 0 does
_YES, _NO = ("1", "yes", "y", "true"), ("0", "no", "n", "false")
_COUNT_WORDS = re.compile(
    r"(freq(uency|uencies)?|(case_)?weights?|wt|n|cases|multiplicity)(_n|_count|_units)?|number_in_group"
)
_MAY_COUNT = re.compile(r"(number|num|no|n|size|amount|anzahl)(_|$)|.*_(count|qty|size|units)$")
_STATUSES = {word: word for word in ("failed", "censored", "interval", "excluded")}
# No 0 and 1: some programs mark a failure with 1, and others a survivor.
_SYNONYMS = {
    **dict.fromkeys(("f", "fail", "failure", "exact", "uncensored"), "failed"),
    **dict.fromkeys(("s", "c", "suspended", "suspension", "rightcensored", "right"), "censored"),
    **dict.fromkeys(("survived", "running", "working", "pass", "passed", "ok"), "censored"),
    **dict.fromkeys(("intervalcensored", "i"), "interval"),
    **dict.fromkeys(("left", "leftcensored", "l"), "left"),
}


def outcomes(table: Table, notes: list[str]) -> tuple[Array, NDArray[np.str_], Array]:
    """Each row's hours, its status, and the start of its interval or else NaN."""
    ends = table["hours"]
    starts = table.columns.get("hours_from", np.full(len(table), np.nan))
    if "status" in table:
        status = _stated_status(table, starts, notes)
    else:
        status = _status_of_bounds(table, starts, ends)
        bounds = " and ".join(quote(table.headers[name]) for name in ("hours_from", "hours"))
        notes.append(f"there is no status, so {bounds} are read as the bounds of each failure")
    is_left = status == "left"
    hours = np.where(np.isnan(ends) & (is_left | (status == "censored")), starts, ends)
    table.refuse_any(np.isnan(hours), "hours", "the hours are missing")
    starts = np.where(is_left & ~(starts < hours), 0, starts)
    status[is_left] = "interval"
    is_interval = status == "interval"
    cause = "an interval needs hours_from, when the unit last worked (0 if it was never seen to)"
    table.refuse_any(is_interval & np.isnan(starts), "hours_from", cause)
    table.refuse_any(is_interval & (starts >= hours), "hours_from", "it must be less than hours")
    return hours, status, np.where(is_interval, starts, np.nan)


def _flag(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell.lower())


def with_flags_as_status(table: Table, one_means: str) -> Table:
    meanings = dict.fromkeys(_YES, one_means) | dict.fromkeys(_NO, FLAGS[one_means])
    status = np.array([meanings.get(_flag(cell), "") for cell in table["status"]], object)
    table.refuse_any(status == "", "status", f"it must be 1 for {one_means}, or else 0")
    return replace(table, columns=table.columns | {"status": status})


def _stated_status(table: Table, starts: Array, notes: list[str]) -> NDArray[np.str_]:
    if set(map(_flag, set(table["status"]))) <= {*_YES, *_NO}:
        header = quote(table.headers["status"])
        cause = (
            f"{quote(table['status'][0])} is not a status, since programs disagree on its meaning\n"
            f"If 1 or yes marks a survivor, as in JMP, say --column censored={header}. If it marks "
            f"a failure, as in R, say --column failed={header}."
        )
        raise table.refuse(0, "status", cause)
    # R is right-censored beside L or I. Alone, it may as well be "removed" or "repaired".
    letters = {"r": "censored"} if {"l", "i"} & set(map(squeeze, set(table["status"]))) else {}
    status = keywords(table, "status", _STATUSES, _SYNONYMS | letters, "U8")
    _check_start_column(table, status, notes)
    failed, hours = status == "failed", table["hours"]
    table.refuse_any(failed & (starts > hours), "hours_from", "it must be less than hours")
    inspected = failed & (starts > 0) & (starts < hours)
    header = table.headers.get("hours_from", "")
    in_our_words = header == "hours_from" and "failed" in table["status"]
    if in_our_words or (status == "interval").any():
        cause = (
            "a failure between two times has the status 'interval'; change that, or clear this cell"
        )
        table.refuse_any(inspected, "hours_from", cause)
    elif inspected.any() or "inspect" in header.lower():
        status[failed & (starts < hours)] = "interval"
        notes.append(f"each failure is read as lying between {quote(header)} and its hours")
    return status


def _check_start_column(table: Table, status: NDArray[np.str_], notes: list[str]) -> None:
    """Beside a status, Start is the last inspection in some programs, and the entry in others."""
    spellings = set(map(squeeze, START_WORDS[:-1]))
    for name, header in table.headers.items():
        if name in table.mapped or table[name].dtype != np.float64 or name == "entry_hours":
            continue
        if name == "hours_from" and np.isin(status, ("interval", "left")).any():
            continue
        if squeeze(header) in spellings or "_".join(words(header)[:1]) == "start":
            end = f" --column hours={quote(table.headers['hours'])}"
            choice = (
                f"say --column hours_from={quote(header)} if it is the last inspection before a "
                f"failure, or --column entry_hours={quote(header)}{end} if it is the age at entry"
            )
            if name == "hours_from" or squeeze(table.headers["hours"]) in map(squeeze, END_WORDS):
                raise table.refuse(0, name, choice)
            notes.append(f"{quote(header)} is not read as an age; {choice}")


def _status_of_bounds(table: Table, starts: Array, ends: Array) -> NDArray[np.str_]:
    """A status under a header that we do not know would make its survivors failures."""
    for name, cells in table.columns.items():
        if name in ("hours", "hours_from", "count") or _COUNT_WORDS.fullmatch(name):
            continue
        seen = set(cells.tolist())
        if cells.dtype == np.float64:
            is_status = seen <= {0, 1, 2, 3} and not np.isnan(ends).any()
        else:
            named = {squeeze(cell) for cell in seen} & {*_STATUSES, *_SYNONYMS}
            is_status = not np.isnan(ends).any() and (bool(named) or len(seen) == 2)
        if is_status:
            cause = f"if this is the status, say --column status={quote(table.headers[name])}"
            raise table.refuse(0, name, f"{cause}; otherwise add a column 'status'")
    table.refuse_any(starts > ends, "hours_from", "it is after the end")
    cases = [np.isnan(ends), np.isnan(starts), starts == ends]
    return np.select(cases, ["censored", "left", "failed"], "interval").astype("U8")


def with_counts(table: Table, notes: list[str]) -> Table:
    """A bare Frequency or Weight of whole numbers counts units. `Frequency (Hz)` is a stress."""
    names = [n for n in table.columns if _COUNT_WORDS.fullmatch(n) and n not in table.mapped]
    names = [name for name in names if table[name].dtype == np.float64]
    if (
        len(table) > 2 and "n" in names and (np.diff(np.sort(table["n"])) == 1).all()
    ):  # it numbers the rows
        names.remove("n")
    if "count" in table:
        return table
    if not names:
        for name in filter(_MAY_COUNT.match, table.columns.keys() - table.mapped):
            if table[name].dtype == np.float64:
                header = quote(table.headers[name])
                notes.append(
                    f"each row is one unit; if {header} counts them, say --column count={header}"
                )
        return table
    whole = [name for name in names if not ((table[name] % 1 > 0) | (table[name] < 0)).any()]
    if len(whole) > 1:
        cause = f"any of {quote_all([table.headers[name] for name in whole])} could be the count"
        raise table.refuse(0, whole[0], f"{cause}; choose with --column count=HEADER")
    name = (whole or names)[0]
    header = quote(table.headers[name])
    if not whole:
        notes.append(f"{header} is not read as a count of units, since it is not in whole numbers")
        return table
    remedy = f"if it is a stress, say --column {name}={header}"
    notes.append(f"{header} is read as the count of units in each row; {remedy}")
    columns = {("count" if each == name else each): cells for each, cells in table.columns.items()}
    headers = {("count" if each == name else each): text for each, text in table.headers.items()}
    return replace(table, columns=columns, headers=headers)
