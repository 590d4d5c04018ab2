"""Turns the rows of a history table into samples of the right modules."""

from collections import defaultdict
from itertools import count

import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.readings import samples
from monitord.readings.layout import Block, join_blocks, layout_of, measured
from monitord.readings.quantities import MAX_LANES, in_scope, lane_column
from monitord.readings.sighting import State
from monitord.store.staging import Placing, Staging
from monitord.store.subjects import Key
from monitord.tables.table import Table
from monitord.transfer.naming import Namer, naming_columns

LONG_RUN_ROWS = 500
MOST_GATHERED_BYTES = 24 << 20

Numbers = NDArray[np.intp]


class Sorter:
    """Sorts one table's rows by module, on their way to the staging file.

    In a log of many modules, one block holds only a few rows of each. Each staged run has a fixed
    cost, so blocks are gathered until the runs are long.
    """

    def __init__(self, namer: Namer, staging: Staging) -> None:
        self.unmeasured = 0  # rows left out for want of a temperature
        self._namer, self._staging = namer, staging
        self._numbers: dict[tuple[Key, Placing], int] = defaultdict(count().__next__)
        self._blocks: list[Block] = []
        self._modules: list[Numbers] = []

    def add(self, table: Table) -> None:
        block = _samples(table)
        known = np.flatnonzero(~np.isnan(block.rows[:, samples.TEMPERATURE_C]))
        self.unmeasured += len(block) - len(known)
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
                self._staging.add(key, block[members].trimmed(), placing)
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
                raise table.refuse(int(indices[names == place][0]), "serial", str(error)) from None
        return numbers[names]


def stage_module(table: Table, key: Key, placing: Placing, staging: Staging) -> None:
    """For a table of one module, with a temperature in every row."""
    staging.add(key, _samples(table).trimmed(), placing)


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
    rows[:, samples.FLAGS] = table["state"] | samples.IMPORTED | faulty * samples.TX_FAULT
    # A log says only that a fault is no rest; which lanes were enabled, it does not say.
    enabled = (table["state"] == State.ON) | faulty
    rows[:, samples.ENABLED_LANES] = enabled * float(2 ** max(layout.lanes, 1) - 1)
    return Block(layout, rows)
