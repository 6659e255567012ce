"""Runs the embedded server for as long as a command uses it. `embedded.py` starts this in its folder."""

import fcntl
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from tagwatch.errors import FormatError
from tagwatch.store.appendlog import mend

TROUBLE = "trouble"
"""A file that says why the server is not running, until the next try."""
_PAUSE_SECONDS = 2
_LONGEST_LOG = 2**20


def keep(server_lock: int, command: list[str]) -> None:
    unused = threading.Event()
    users = Path("users.lock").open("a")  # noqa: SIM115 - held until exit, so that newcomers wait

    def wait_for_last_user() -> None:
        fcntl.flock(users, fcntl.LOCK_EX)
        unused.set()

    threading.Thread(target=wait_for_last_user, daemon=True).start()
    # It never gives up: a server that exits on a full disk can run again once there is room.
    while not unused.is_set():
        if trouble := _run(server_lock, command, unused):
            with suppress(OSError):
                Path(TROUBLE).write_text(trouble, errors="replace")
            unused.wait(_PAUSE_SECONDS)


def last_words(log: Path) -> str:
    return " ".join(log.read_text(errors="replace").strip().splitlines()[-2:])


def _run(server_lock: int, command: list[str], unused: threading.Event) -> str | None:
    """Run the server once. Returns what went wrong, unless it was stopped or killed."""
    log = Path("server.log")
    try:
        Path(TROUBLE).unlink(missing_ok=True)
        if log.exists() and log.stat().st_size > _LONGEST_LOG:
            os.truncate(log, 0)
        mend(Path.cwd(), command[0])
        server = subprocess.Popen(command, pass_fds=[server_lock])
    except (FormatError, OSError) as error:
        return str(error)
    while (status := server.poll()) is None:
        if unused.wait(0.25):
            server.terminate()
            server.wait()
    if status in (0, -signal.SIGKILL, -signal.SIGTERM):
        return None
    return f"{last_words(log)} (exit status {status}). If its files are damaged, restore a backup."


if __name__ == "__main__":
    keep(int(sys.argv[1]), sys.argv[2:])
