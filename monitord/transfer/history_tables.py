"""Turns the rows of a history table into samples of the right modules."""

from collections import defaultdict
from itertools import count

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.base.units import MS_PER_DAY, iso_time
from monitord.readings import samples
from monitord.readings.layout import Block, join_blocks, layout_of, measured
from monitord.readings.quantities import MAX_LANES, in_scope, lane_column
from monitord.store.staging import Placing
from monitord.store.subjects import Key
from monitord.tables.table import Table
from monitord.transfer.naming import Namer, naming_columns
from monitord.transfer.screening import STATE_GIVEN, Screen

LONG_RUN_ROWS = 500
MOST_GATHERED_BYTES = 24 << 20
CLOCK_SKEW_MS = 900_000  # by which a logger's clock may run ahead of ours

Numbers = NDArray[np.intp]


class Sorter:
    """Sorts one table's rows by module, on their way to the screen.

    In a log of many modules, one block holds only a few rows of each. Each staged run has a fixed
    cost, so blocks are gathered until the runs are long.
    """

    def __init__(self, namer: Namer, screen: Screen, now_ms: int | None) -> None:
        """`now_ms` is None for a simulated history, whose clock may be anywhere."""
        self._namer, self._screen, self._now_ms = namer, screen, now_ms
        self._numbers: dict[tuple[Key, Placing], int] = defaultdict(count().__next__)
        self._blocks: list[Block] = []
        self._modules: list[Numbers] = []

    def add(self, table: Table) -> None:
        if self._now_ms is not None:
            _refuse_the_future(table, self._now_ms)
        block = _samples(table)
        holds_something = ~np.isnan(block.values).all(axis=1)
        known = np.flatnonzero(holds_something)
        self._screen.empty += len(block) - len(known)
        self._modules.append(self._modules_of(table, known))
        self._blocks.append(block[known])
        long_runs = sum(map(len, self._blocks)) >= LONG_RUN_ROWS * len(self._numbers)
        if long_runs or sum(each.rows.nbytes for each in self._blocks) >= MOST_GATHERED_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._numbers:
            block, modules = join_blocks(self._blocks, samples.HEAD), np.concatenate(self._modules)
            order = np.argsort(modules, kind="stable")
            runs = np.split(order, samples.run_starts(modules[order])[1:])
            for (key, placing), members in zip(self._numbers, runs, strict=True):
                self._screen.add(key, block[members].trimmed(), placing)
        self._numbers, self._blocks, self._modules = defaultdict(count().__next__), [], []

    def _modules_of(self, table: Table, indices: Numbers) -> Numbers:
        naming = naming_columns(table) or {"serial": np.full(len(table), "")}
        columns = (cells[indices].tolist() for cells in naming.values())
        seen: dict[tuple[str, ...], int] = defaultdict(count().__next__)
        names = np.fromiter(
            map(seen.__getitem__, zip(*columns, strict=True)), np.intp, len(indices)
        )
        numbers = np.empty(len(seen), np.intp)
        for name, place in seen.items():
            try:
                numbers[place] = self._numbers[
                    self._namer.place(dict(zip(naming, name, strict=True)))
                ]
            except InputError as error:
                if "serial" not in table:
                    raise InputError(f"{table.path}: {error}") from None
                index, cause = int(indices[names == place][0]), str(error)
                if any(table["serial"]) and not table["serial"][index] and "--serial" in cause:
                    cause = "the serial is missing; give it in every row"
                raise table.refuse(index, "serial", cause) from None
        return numbers[names]


def stage_module(table: Table, key: Key, placing: Placing, screen: Screen) -> None:
    """For a table of one module, with a temperature in every row."""
    screen.add(key, _samples(table).trimmed(), placing)


def _refuse_the_future(table: Table, now_ms: int) -> None:
    """One such row would age its module for all the years up to it."""
    if (ahead := table["time"] > now_ms + CLOCK_SKEW_MS).any():
        time_ms = table["time"][ahead.argmax()]
        is_near = time_ms < now_ms + MS_PER_DAY
        remedy = "if it is a local time, say --timezone" if is_near else "correct or remove the row"
        now = iso_time(now_ms // 1000 * 1000)
        cause = f"{iso_time(time_ms)} is in the future, since this host's clock says {now}"
        table.refuse_any(ahead, "time", f"{cause}; {remedy}")


def _samples(table: Table) -> Block:
    possible = [measured(each.name) for each in in_scope("module", "air")] + [
        measured(each.name, lane) for lane in range(1, MAX_LANES + 1) for each in in_scope("lane")
    ]
    layout = layout_of(tuple(each for each in possible if lane_column(*each[:2]) in table))
    rows = np.empty((len(table), samples.HEAD + len(layout)))
    for column, name in enumerate(layout.names, samples.HEAD):
        rows[:, column] = table[name]
    faulty = table["tx_fault"] == 1 if "tx_fault" in table else False
    rows[:, samples.TIME_MS] = table["time"]
    rows[:, samples.INTERVAL_MS] = 0  # the median spacing is not yet known
    flags = table["state"] | samples.IMPORTED | faulty * samples.TX_FAULT
    rows[:, samples.FLAGS] = flags | table["state_given"] * np.int64(STATE_GIVEN)
    rows[:, samples.ENABLED_LANES] = table.columns.get("lane", 0)
    return Block(layout, rows)
