"""The store-and-forward queue: an SQLite file, which docs/formats.md describes."""

import gzip
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple, Self, TypeVar

import msgspec

from tagwatch.collect.troubles import Troubles, some_of
from tagwatch.errors import FormatError, InputError
from tagwatch.ingest.collectors import Wanted
from tagwatch.sampling.timestamps import format_timestamp

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"twQu")
_TABLES = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE parcels (id INTEGER PRIMARY KEY, asset TEXT, kind TEXT, time_ms INT, count INT, body BLOB);
CREATE INDEX by_asset ON parcels (asset, id);
CREATE TABLE notes (name TEXT PRIMARY KEY, json TEXT);
COMMIT;
"""
_INSERT = "INSERT OR REPLACE INTO parcels (asset, kind, time_ms, count, body, id) VALUES (?, ?, ?, ?, ?, ?)"
_SELECT = "SELECT asset, kind, time_ms, count, body, id FROM parcels"
_WEIGHTS = {"samples": 1, "updates": 5}
"""What one value costs a worker, roughly."""
_MEMORY_BYTES = 64 * 10**6
_DISK_RETRY_SECONDS = 10
_SPARE_PAGES = 2000
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DISK_FAULTS = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, *_DAMAGED)

T = TypeVar("T")


class Parcel(NamedTuple):
    asset: str
    kind: Literal["samples", "updates"]
    time_ms: int
    """When it was queued."""
    size: int
    """In values."""
    body: bytes
    """Items of a JSON array, without its brackets, gzipped."""
    id: int = 0

    @classmethod
    def of(
        cls, asset: str, kind: Literal["samples", "updates"], time_ms: int, size: int, items: bytes
    ) -> Self:
        return cls(asset, kind, time_ms, size, gzip.compress(items, compresslevel=1, mtime=0))


class Losses(msgspec.Struct):
    """Values, since the queue was made."""

    dropped: int = 0
    rejected: int = 0


class Queue:
    """While the disk is full or failing it carries on in memory, since live data matters most."""

    def __init__(self, path: Path, limit_bytes: int, troubles: Troubles) -> None:
        self.limit_bytes = limit_bytes
        self.wanted = Wanted()
        """The worker's last word, so that collecting can start while it is away."""
        self.losses = Losses()
        self.assets: set[str] = set()
        """Those that may have parcels."""
        self._path = path
        self._troubles = troubles
        self._last_id = time.time_ns() // 1000
        self._overflow_ms: int | None = None
        self._retry_disk_at: float | None = None
        try:
            self._db = self._open()
            self.wanted = self._note("wanted", Wanted)
            self.losses = self._note("losses", Losses)
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise InputError(f"another collector is using {path}; give this one its own --name") from None
            if _code(error) not in _DISK_FAULTS:
                raise InputError(f"cannot use {path}: {error}; see --data-dir") from None
            self._leave_disk(error)

    def close(self) -> None:
        self._db.close()

    def put(self, parcels: Sequence[Parcel]) -> None:
        """They are on disk when this returns. If there is no room for them, the oldest go."""
        if self._retry_disk_at is not None and time.monotonic() >= self._retry_disk_at:
            self._return_to_disk()
        rows = [parcel._replace(id=self._last_id + n) for n, parcel in enumerate(parcels, 1)]
        self._last_id += len(rows)

        def write() -> None:
            self._make_room(sum(len(parcel.body) for parcel in rows))
            self._db.executemany(_INSERT, rows)

        if rows:
            self._run(write)
            self.assets.update(parcel.asset for parcel in rows)

    def oldest(self, asset: str, most_parcels: int, most_values: int) -> list[Parcel]:
        """An asset's next parcels, all of one kind."""

        def read() -> list[Parcel]:
            parcels: list[Parcel] = []
            values = 0
            query = f"{_SELECT} WHERE asset = ? ORDER BY id LIMIT ?"
            with closing(self._db.execute(query, (asset, most_parcels))) as rows:
                for parcel in map(Parcel._make, rows):
                    values += parcel.size * _WEIGHTS[parcel.kind]
                    if parcels and (values > most_values or parcel.kind != parcels[0].kind):
                        break
                    parcels.append(parcel)
            return parcels

        if not (parcels := self._run(read)):
            self.assets.discard(asset)
            if not self.assets:
                self._overflow_ms = None
                self._run(self._shrink)
        return parcels

    def remove(self, parcels: Sequence[Parcel], rejected: int = 0) -> None:
        self.losses.rejected += rejected

        def write() -> None:
            self._db.executemany("DELETE FROM parcels WHERE id = ?", [(parcel.id,) for parcel in parcels])
            if rejected:
                self._save("losses", self.losses)

        self._run(write)

    def remember(self, wanted: Wanted) -> None:
        self.wanted = wanted
        self._run(lambda: self._save("wanted", wanted))

    def backlog(self) -> tuple[int, int | None]:
        """Its bytes, and when its oldest parcel was queued."""
        first = self._run(
            lambda: self._db.execute("SELECT time_ms FROM parcels ORDER BY id LIMIT 1").fetchone()
        )
        return (0, None) if first is None else (self._run(self._used_bytes), first[0])

    def _run(self, work: Callable[[], T]) -> T:
        """As one transaction."""
        try:
            with self._db:
                return work()
        except sqlite3.Error as error:
            if self._retry_disk_at is not None:
                raise
            self._db.close()
            self._leave_disk(error)
            return self._run(work)

    def _make_room(self, needed: int) -> None:
        limit = self.limit_bytes if self._retry_disk_at is None else min(self.limit_bytes, _MEMORY_BYTES)
        dropped: list[tuple[str, int, int]] = []
        while self._used_bytes() + needed > limit:
            row = self._db.execute(
                "SELECT id, asset, time_ms, count FROM parcels ORDER BY id LIMIT 1"
            ).fetchone()
            if row is None:
                break
            self._db.execute("DELETE FROM parcels WHERE id = ?", row[:1])
            dropped.append(row[1:])
        if dropped:
            assets, times, counts = zip(*dropped, strict=True)
            self.losses.dropped += sum(counts)
            self._save("losses", self.losses)
            self._overflow_ms = self._overflow_ms or times[0]
            self._troubles.mention(
                "overflow",
                f"The queue was full, and dropped what it took from {format_timestamp(self._overflow_ms)} to "
                f"{format_timestamp(times[-1])}, last for {some_of(sorted(set(assets)))}. "
                f"{self.losses.dropped:,} values have been dropped in all; see --queue-mb.",
            )

    def _used_bytes(self) -> int:
        pages = _pragma(self._db, "page_count") - _pragma(self._db, "freelist_count")
        return pages * _pragma(self._db, "page_size")

    def _shrink(self) -> None:
        if _pragma(self._db, "freelist_count") > _SPARE_PAGES:
            self._db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE);")

    def _save(self, name: str, note: msgspec.Struct) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?)", (name, msgspec.json.encode(note).decode()))

    def _note(self, name: str, shape: type[T]) -> T:
        for (text,) in self._db.execute("SELECT json FROM notes WHERE name = ?", (name,)).fetchall():
            with suppress(msgspec.DecodeError):
                return msgspec.json.decode(text, type=shape)
        return shape()

    def _open(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, timeout=0)
        try:
            # The lock lasts until the process ends, however it ends.
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            owner, version = _pragma(db, "application_id"), _pragma(db, "user_version")
            if owner not in (0, _APPLICATION_ID) or version > FORMAT_VERSION:
                raise FormatError(
                    f"{self._path} is not in the format tagwatch-queue of version {FORMAT_VERSION} or less, "
                    "which this release reads; upgrade tagwatch"
                )
            db.executescript(
                "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                + (_TABLES if not version else "BEGIN EXCLUSIVE; COMMIT;")
            )
            self.assets.update(asset for (asset,) in db.execute("SELECT DISTINCT asset FROM parcels"))
            self._last_id = max(self._last_id, db.execute("SELECT max(id) FROM parcels").fetchone()[0] or 0)
        except BaseException:
            db.close()
            raise
        return db

    def _leave_disk(self, error: sqlite3.Error) -> None:
        self._db = sqlite3.connect(":memory:")
        self._db.executescript(_TABLES)
        self._retry_disk_at = time.monotonic() + _DISK_RETRY_SECONDS
        if _code(error) in _DAMAGED:
            aside = self._path.with_suffix(".damaged")
            with suppress(OSError):
                self._path.replace(aside)
                self._path.with_name(f"{self._path.name}-wal").replace(f"{aside}-wal")
            self._troubles.mention("damage", f"The queue was damaged, so is not sent. It is kept as {aside}.")
            self._retry_disk_at = time.monotonic()
        else:
            self._tell_of_disk(error)

    def _return_to_disk(self) -> None:
        memory, self._retry_disk_at = self._db, time.monotonic() + _DISK_RETRY_SECONDS
        try:
            self._db = self._open()
            with self._db:
                self._db.executemany(_INSERT, memory.execute(_SELECT))
                self._save("wanted", self.wanted)
                self._save("losses", self.losses)
        except sqlite3.Error as error:
            if self._db is not memory:
                self._db.close()
            self._db = memory
            self._tell_of_disk(error)
        else:
            memory.close()
            self._retry_disk_at = None
            self._troubles.end("disk", "The queue is on disk again.")

    def _tell_of_disk(self, error: sqlite3.Error) -> None:
        self._troubles.begin("disk", f"Cannot write {self._path}: {error}. The queue is in memory for now.")


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _code(error: sqlite3.Error) -> int:
    """Without the extended part."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
