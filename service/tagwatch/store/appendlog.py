"""Readies the embedded server's append-only log for a start, as deploy/redis/mend-log.sh does Redis's.

A write is acknowledged only once it is whole on the disk. So what follows the last whole write can go,
unless a later write shows that the disk has damaged something that was whole.
"""

import mmap
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

from tagwatch.errors import FormatError

_CONSENT = "cut-damaged-log"
_MULTI = b"*1\r\n$5\r\nMULTI\r\n"
_TRANSACTION_EDGE = re.compile(rb"\n(MULTI|EXEC)\r\n")
_COMMAND_START = re.compile(rb"\*\d+\r\n")


def mend(folder: Path, server: str) -> None:
    """Cut off a torn end, and keep it in `folder`. `server` is the program, which can also check a log."""
    for unfinished in folder.glob("temp-*"):  # From rewrites that a crash or a full disk broke off.
        unfinished.unlink()
    log = _newest_log(folder / "appendonlydir")
    if log is None or (whole := _whole_bytes(log, server)) == log.stat().st_size:
        return
    consent = folder / _CONSENT
    if not (consent.exists() or _is_torn(log, whole)):
        raise FormatError(
            f"{log} is damaged after byte {whole}, and acknowledged writes follow. Nothing was changed. "
            "Restore a backup or, to set aside all that follows the damage, "
            f"create an empty file {consent} and start again."
        )
    _cut(log, whole, folder)
    consent.unlink(missing_ok=True)


def cuts(folder: Path) -> set[Path]:
    return set(folder.glob("cut-from-*"))


def _newest_log(logs: Path) -> Path | None:
    """The only file that can have been open for writing."""
    manifest = logs / "appendonly.aof.manifest"
    listed = manifest.read_text(errors="replace") if manifest.exists() else ""
    names: list[str] = re.findall(r"^file (\S+) .*type i", listed, re.MULTILINE)
    return logs / names[-1] if names and (logs / names[-1]).exists() else None


def _whole_bytes(log: Path, server: str) -> int:
    report = subprocess.run(["valkey-check-aof", log], executable=server, capture_output=True).stdout
    found = re.search(rb"ok_up_to=(\d+)", report)
    # With no finding the file is empty, or is left to the server to refuse.
    return int(found[1]) if found else log.stat().st_size


def _is_torn(log: Path, whole: int) -> bool:
    with log.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[whole : whole + len(_MULTI)] == _MULTI:
            return not _TRANSACTION_EDGE.search(data, whole + len(_MULTI))
        return not (_TRANSACTION_EDGE.search(data, whole) or _COMMAND_START.search(data, whole + 1))


def _cut(log: Path, whole: int, folder: Path) -> None:
    unfinished = folder / "temp-cut"
    with log.open("r+b") as file, unfinished.open("wb") as copy:
        file.seek(whole)
        shutil.copyfileobj(file, copy)
        copy.flush()
        os.fsync(copy.fileno())
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        unfinished.rename(folder / f"cut-from-{log.name}-at-{whole}-{stamp}")
        file.truncate(whole)
