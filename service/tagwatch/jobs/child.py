"""A function in a process of its own, which ends when its parent does.

The function and its arguments go through standard input, where other users cannot see them. The pipe then
stays open, so that it closes however the parent dies.
"""

import asyncio
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from subprocess import PIPE
from typing import Any

COMMAND = (sys.executable, "-P", "-m", __name__)
_GRACE_SECONDS = 10


def orders(function: Callable[..., None], *arguments: object) -> bytes:
    """What to write to the standard input of `COMMAND`."""
    return pickle.dumps((function, arguments))


@asynccontextmanager
async def started(orders: bytes, **how: Any) -> AsyncIterator[asyncio.subprocess.Process]:
    """With its standard output piped. It is killed when the block ends. `how` is as for a subprocess."""
    process = await asyncio.create_subprocess_exec(*COMMAND, stdin=PIPE, stdout=PIPE, **how)
    assert process.stdin
    try:
        process.stdin.write(orders)
        yield process
    finally:
        if process.returncode is None:
            # Not `process.kill`, which would reap one that has just ended, behind asyncio's back.
            with suppress(ProcessLookupError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        process.stdin.close()
        await process.communicate()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    threading.Event().wait(_GRACE_SECONDS)
    os._exit(1)


def _main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("tagwatch").setLevel(logging.INFO)
    try:
        function, arguments = pickle.load(sys.stdin.buffer)
    except EOFError:  # The parent died first.
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    function(*arguments)


if __name__ == "__main__":
    _main()
