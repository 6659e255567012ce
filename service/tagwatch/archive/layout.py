"""Where an asset's files lie, and how one is replaced. docs/formats.md describes them."""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from hashlib import blake2b
from pathlib import Path
from typing import Literal

import msgspec

from tagwatch.errors import FormatError, TagwatchError
from tagwatch.files import has_room, locked, make_folder, refuse_newer, replace_file

FORMAT = "tagwatch-archive"
FORMAT_VERSION = 1

Shelf = Literal["samples", "history"]
"""What a worker acknowledged, and what was given to `train`."""
SHELVES: tuple[Shelf, ...] = ("samples", "history")

NOTES = "asset.json"
_EPOCH = date(1970, 1, 1).toordinal()
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,63}")
"""The same on every disk. Windows keeps a few names for its devices."""
_DAY_FILE = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.(\d+))?\.parquet")
_MOST_GAPS = 1000


class ArchiveError(TagwatchError):
    """The archive's disk is full, or cannot be used."""


class Gap(msgspec.Struct, frozen=True):
    """Samples that were acknowledged, but are not in the archive. Both ends are included."""

    start_ms: int
    end_ms: int
    samples: int | None
    """At most. None if that is not known."""
    why: str


class _Header(msgspec.Struct):
    format: str
    format_version: int


class Notes(_Header):
    """What an asset's folder says of itself."""

    asset: str
    identity: str | None = None
    """Tells the asset from a deleted one of the same name."""
    period_ms: int | None = None
    phase_ms: int = 0
    discrete: list[str] = []
    """The tags whose numbers are states."""
    gaps: list[Gap] = []


def date_of(day: int) -> str:
    return date.fromordinal(day + _EPOCH).isoformat()


def with_gap(gaps: list[Gap], gap: Gap) -> list[Gap]:
    """One that starts where another does is that one, noted again, and perhaps longer."""
    return [each for each in gaps if (each.start_ms, each.why) != (gap.start_ms, gap.why)] + [gap]


def folder_name(asset: str) -> str:
    """Short, and distinct even on a disk that ignores case."""
    if _PLAIN_NAME.fullmatch(asset):
        return asset
    hint = re.sub(r"[^a-z0-9]+", "-", asset.lower()).strip("-")[:40] or "asset"
    return f"{hint}~{blake2b(asset.encode(errors='surrogatepass'), digest_size=8).hexdigest()}"


class AssetFolder:
    """Days are counted from 1970, in UTC. Whoever writes holds `locked`; a reader needs nothing."""

    def __init__(self, root: Path, asset: str) -> None:
        self.asset = asset
        self.path = root / folder_name(asset)

    @property
    def exists(self) -> bool:
        return (self.path / NOTES).exists()

    def notes(self) -> Notes:
        """Refuses a folder that a newer release wrote."""
        return _read_notes(self.path) or Notes(FORMAT, FORMAT_VERSION, self.asset)

    def keep_notes(self, notes: Notes) -> None:
        replace_file(self.path / NOTES, msgspec.json.format(msgspec.json.encode(notes)) + b"\n")

    def note_gap(self, notes: Notes, gap: Gap) -> None:
        notes.gaps = with_gap(notes.gaps, gap)[-_MOST_GAPS:]
        self.keep_notes(notes)

    def files(self, shelf: Shelf, only_day: int | None = None) -> dict[int, list[Path]]:
        """By day, oldest first, and each day's in the order of writing."""
        found: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)
        folder, start = self.path / shelf, "" if only_day is None else date_of(only_day)
        with suppress(FileNotFoundError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.startswith(start) and (match := _DAY_FILE.fullmatch(entry.name)):
                    with suppress(ValueError):
                        day = date.fromisoformat(match[1]).toordinal() - _EPOCH
                        found[day].append((int(match[2] or 0), entry.name))
        return {day: [folder / name for _, name in sorted(found[day])] for day in sorted(found)}

    def file(self, shelf: Shelf, day: int, after: Path | None = None) -> Path:
        """The day's first file, or the part that follows another."""
        match = _DAY_FILE.fullmatch(after.name) if after else None
        part = f".{int(match[2] or 0) + 1}" if match else ""
        return self.path / shelf / f"{date_of(day)}{part}.parquet"

    @contextmanager
    def locked(self) -> Iterator[Notes]:
        """Makes the folder if there is none."""
        with explained(self.path.parent):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            make_folder(self.path)
            with locked(self.path / ".lock"):
                notes = self.notes()
                if not self.exists:
                    self.keep_notes(notes)
                yield notes

    def remove(self) -> None:
        """The notes go last, so that what a crash leaves is still known for this asset's."""
        if not self.exists:
            return
        with self.locked():
            for shelf in SHELVES:
                with suppress(FileNotFoundError):
                    shutil.rmtree(self.path / shelf)
            (self.path / NOTES).unlink()
        shutil.rmtree(self.path, ignore_errors=True)


def asset_folders(root: Path) -> Iterator[AssetFolder]:
    """Those that this release may change. Whatever else is in `root` is none of its business."""
    for path in sorted(root.iterdir()) if root.is_dir() else ():
        with suppress(FormatError, NotADirectoryError, PermissionError):
            if (notes := _read_notes(path)) and folder_name(notes.asset) == path.name:
                yield AssetFolder(root, notes.asset)


def check_room(folder: Path, size: int) -> None:
    if not has_room(folder, size):
        usage = shutil.disk_usage(folder)
        raise ArchiveError(
            f"the disk of the archive {folder} has only {usage.free / 1e6:,.0f} MB free; "
            "make room on it, or lower --archive-size"
        )


@contextmanager
def explained(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ArchiveError(f"the archive {root} cannot be used: {error.strerror or error}") from None


def _read_notes(folder: Path) -> Notes | None:
    path = folder / NOTES
    try:
        text = path.read_bytes()
        header = msgspec.json.decode(text, type=_Header)
        refuse_newer(f"{folder} holds", (header.format, header.format_version), (FORMAT, FORMAT_VERSION))
        return msgspec.json.decode(text, type=Notes)
    except FileNotFoundError:
        return None
    except msgspec.DecodeError as error:
        raise FormatError(f"{path} is damaged ({error}); delete it, and it is made anew") from None
