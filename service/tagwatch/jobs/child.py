"""A function in a process of its own, which ends when its parent does.

The function and its arguments go through standard input, where other users cannot see them. The pipe then
stays open, so that it closes however the parent dies.
"""

import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable

COMMAND = (sys.executable, "-P", "-m", __name__)
_GRACE_SECONDS = 10


def orders(function: Callable[..., None], *arguments: object) -> bytes:
    """What to write to the standard input of `COMMAND`."""
    return pickle.dumps((function, arguments))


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
