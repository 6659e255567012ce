"""What is kept on disk for an outage of the store.

    receivers.json      a copy of those in the store
    outage/MS.began     while one lasts: when it began
    outage/ID.turn      locked by the process that is telling that receiver
    outage/ID.told

A full disk may be the very cause of an outage. So the marks are empty files, and what cannot be written is
done without: a message may then come twice, rather than not at all.
"""

import asyncio
import fcntl
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from tagwatch.errors import FormatError
from tagwatch.files import refuse_newer, replacing
from tagwatch.jobs.site import Site
from tagwatch.notify.receiver import Receiver

FORMAT, VERSION = "tagwatch-receivers", 1

log = logging.getLogger(__name__)


class _Heading(msgspec.Struct):
    format: str
    format_version: int


class _Copy(_Heading):
    receivers: list[Receiver]


def load_receivers(document: bytes) -> list[Receiver]:
    try:
        heading = msgspec.json.decode(document, type=_Heading)
        refuse_newer("it has", (heading.format, heading.format_version), (FORMAT, VERSION))
        return [each for each in msgspec.json.decode(document, type=_Copy).receivers if not each.by_flag]
    except msgspec.DecodeError as error:
        raise FormatError(f"it is damaged: {error}") from None


class Folder:
    def __init__(self, site: Site) -> None:
        store = hashlib.sha256(str(site.address).encode(errors="replace")).hexdigest()[:8]
        self._folder = site.work_dir / "notify" / store
        self._copy, self._outage = self._folder / "receivers.json", self._folder / "outage"
        self._kept: list[Receiver] | None = None
        self._has_complained = False

    def receivers(self) -> list[Receiver]:
        try:
            return load_receivers(self._copy.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, FormatError) as error:
            log.error("The copy of the receivers in %s cannot be used: %s", self._copy, error)
        return []

    async def keep_receivers(self, receivers: list[Receiver]) -> None:
        if receivers == self._kept:
            return
        try:
            await asyncio.to_thread(self._write, receivers)
            self._kept, self._has_complained = receivers, False
        except OSError as error:
            if not self._has_complained:
                log.error("No copy of the receivers can be kept for a start without Redis: %s", error)
            self._has_complained = True

    def outage_began_ms(self) -> int | None:
        return min((int(name) for name in self._marks("began") if name.isdecimal()), default=None)

    @contextmanager
    def turn_to_tell(self, id_: str, began_ms: int) -> Iterator[bool]:
        """False while another process has the turn."""
        with ExitStack() as stack:
            is_mine = True
            try:
                self._folder.mkdir(0o700, parents=True, exist_ok=True)
                self._outage.mkdir(exist_ok=True)
                (self._outage / f"{began_ms}.began").touch()
                turn = stack.enter_context((self._outage / f"{id_}.turn").open("a"))
                fcntl.flock(turn, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                is_mine = not isinstance(error, BlockingIOError)
            yield is_mine

    def told(self) -> set[str]:
        return self._marks("told")

    def note_told(self, id_: str) -> None:
        with suppress(OSError):
            (self._outage / f"{id_}.told").touch()

    def forget_outage(self) -> None:
        shutil.rmtree(self._outage, ignore_errors=True)

    def _marks(self, kind: str) -> set[str]:
        try:
            return {path.stem for path in self._outage.glob(f"*.{kind}")}
        except OSError:
            return set()

    def _write(self, receivers: list[Receiver]) -> None:
        if not receivers:
            self._copy.unlink(missing_ok=True)
            return
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        # A temporary file is for its owner's eyes only, and stays so under its new name.
        handle, draft = tempfile.mkstemp(dir=self._folder)
        os.close(handle)
        with replacing(self._copy, Path(draft)) as file:
            file.write(msgspec.json.encode(_Copy(FORMAT, VERSION, receivers)))
