"""A history with every kind of stored row, and ways to damage it."""

import sqlite3
from contextlib import closing

from monitord.forwarding.outbox import add_snapshot
from monitord.store.database import FILE_NAME, Database
from monitord.store.enrolments import Enrolment, enrol

PAGE_BYTES = 1024


def live_a_little(rack):
    """Two modules, over a month's end, with samples both archived and in the journal."""
    rack.clock.advance(29 * 86_400)
    for index, serial in enumerate(("A1", "B2")):
        rack.insert(index, serial, noise=1)
    for step in range(10):
        rack.set_air(20 + step * 7 % 23, 30 + step * 11 % 50)
        rack.poll(17)
        rack.status()
    with Database(rack.state) as database:
        add_snapshot(database, rack.monitor.setup.settings, rack.monitor.latest)
        enrol(database, Enrolment("heat", 3, 10**12, 10**12 + 1))
    rack.stop()


def sql(state, statement, *values):
    with closing(sqlite3.connect(state / FILE_NAME)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def flip_a_bit(state, table, column, where="1"):
    """In the middle of one value of the first such row, as a disk would."""
    query = f"SELECT rowid, CAST({column} AS BLOB), typeof({column}) FROM {table} WHERE {where}"
    rowid, data, kind = sql(state, f"{query} ORDER BY rowid")[0]
    data = bytearray(data)
    data[len(data) // 2] ^= 1
    change = f"UPDATE {table} SET {column} = CAST(? AS {kind}) WHERE rowid = ?"
    sql(state, change, bytes(data), rowid)


def zero_page(state, number):
    with open(state / FILE_NAME, "r+b") as file:
        file.seek((number - 1) * PAGE_BYTES)
        file.write(bytes(PAGE_BYTES))


def root_page(state, name):
    return sql(state, "SELECT rootpage FROM sqlite_master WHERE name = ?", name)[0][0]
