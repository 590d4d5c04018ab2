"""A large site's latest status, kept in a file so that `status` need not work it all out again.

The file is no part of the record. It can be deleted, and any doubt about it means a new survey.
"""

import hashlib
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from monitord.base.text import moment
from monitord.base.units import MS_PER_HOUR
from monitord.life.part import Part
from monitord.settings.configuration import Setup
from monitord.status.model import ModuleStatus, Status
from monitord.store.database import Database
from monitord.store.derived import record_mark
from monitord.store.events import newest_event
from monitord.store.sqlite.lock import daemon_is_running

FILE_NAME = "status.cache"
LARGE_MODULES = 500  # fewer are surveyed in about a second
MODULES_PER_BLOCK = 256
REWRITE_MS = MS_PER_HOUR  # without news, which spares the disk
FRESH_MS = 60_000


class _Kept(Struct):
    basis: str  # a digest of all that it rests on, apart from the record
    mark: tuple[int, ...]  # of the record
    news: int  # a digest of the events and the verdicts
    time_ms: int
    polled: bool  # some module or sensor was giving readings, so it goes stale in time
    status: Status  # without its modules
    blocks: list[tuple[list[int], bytes]]  # their ids, and the modules


_modules = msgspec.msgpack.Decoder(list[ModuleStatus])


def survey_basis(setup: Setup, parts: Sequence[Part]) -> str:
    """No secret of the configuration enters it."""
    settings = setup.settings
    given = (
        os.stat(__file__).st_mtime_ns,  # another installation may judge otherwise
        [getattr(settings, name) for name in ("host", "confidence", "out_of_service_days")],
        [settings.assumed_air_c, settings.assumed_humidity_pct, settings.verdict, settings.link],
        [settings.labels, setup.source_labels, [each.name for each in settings.sensor]],
        parts,
    )
    return hashlib.sha256(msgspec.json.encode(given, order="sorted")).hexdigest()


def keep_status(
    database: Database,
    status: Status,
    basis: str,
    mark: tuple[int, ...],
    time_ms: int,
    *,
    polled: bool,
) -> None:
    if len(status.modules) < LARGE_MODULES:
        return
    path, modules = database.path.with_name(FILE_NAME), status.modules
    called = sorted((m.id, m.verdict.action) for m in modules if m.verdict.action != "ok")
    news = zlib.crc32(msgspec.msgpack.encode([newest_event(database), mark[1:], called]))
    earlier = _read(path) if daemon_is_running(path.parent) else None
    same = earlier and (earlier.basis, earlier.news) == (basis, news)
    if earlier and same and 0 <= time_ms - earlier.time_ms < REWRITE_MS:
        return
    blocks = [
        ([each.id for each in some], zlib.compress(_encoded(some), 1))
        for start in range(0, len(modules), MODULES_PER_BLOCK)
        for some in [modules[start : start + MODULES_PER_BLOCK]]
    ]
    kept = _Kept(basis, mark, news, time_ms, polled, structs.replace(status, modules=[]), blocks)
    draft = path.with_name(f".{FILE_NAME}.{os.getpid()}")
    try:
        draft.write_bytes(_encoded(kept))
        draft.chmod(database.path.stat().st_mode & 0o777)
        draft.replace(path)
    except OSError:  # commits report a fault of the disk
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def kept_status(
    database: Database, setup: Setup, now_ms: int, only: int | None = None
) -> Status | None:
    """If it is still true, or is a running daemon's latest. With `only`, that module's block."""
    kept = _read(database.path.with_name(FILE_NAME))
    if kept is None or kept.basis != survey_basis(setup, setup.parts()) or now_ms < kept.time_ms:
        return None
    age_ms, status = now_ms - kept.time_ms, kept.status
    status.daemon_running = daemon_is_running(setup.state)
    if kept.mark != record_mark(database) or (kept.polled and age_ms > FRESH_MS):
        if not status.daemon_running or age_ms > 2 * REWRITE_MS:
            return None
        status.warnings.append(
            f"These are the daemon's estimates of {moment(kept.time_ms)}. It renews them soon "
            "after any news, and --fresh works them out now."
        )
    blocks = [data for ids, data in kept.blocks if only is None or only in ids]
    try:
        status.modules = [m for data in blocks for m in _modules.decode(zlib.decompress(data))]
    except (zlib.error, msgspec.DecodeError):
        return None
    return status if status.modules else None


def _encoded(value: object) -> bytes:
    return msgspec.msgpack.encode(value, enc_hook=lambda number: number.item())


def _read(path: Path) -> _Kept | None:
    try:
        return msgspec.msgpack.decode(path.read_bytes(), type=_Kept)
    except (OSError, msgspec.DecodeError):
        return None
