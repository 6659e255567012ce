"""Keeps the background process running beside the workers. `shift.py` is what runs in it."""

import logging
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tagwatch.jobs import child
from tagwatch.jobs.shift import Duty, work_shift
from tagwatch.jobs.site import Site

_RESTART_SECONDS = 1.0
_STOP_SECONDS = 8

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Background:
    site: Site
    duties: tuple[Duty, ...]
    unleased: tuple[Duty, ...] = ()
    """Those that cannot wait for the store. Every process does them, from its start.

    Their leases only show that one process does them, and whether it fails.
    """

    @property
    def names(self) -> list[str]:
        return [duty.name for duty in (*self.duties, *self.unleased)]

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the process, and start it again whenever it dies."""
        leaving = threading.Event()
        keeper = threading.Thread(target=self._keep_running, args=(leaving,))
        keeper.start()
        try:
            yield
        finally:
            leaving.set()
            keeper.join()

    def _keep_running(self, leaving: threading.Event) -> None:
        while not leaving.is_set():
            try:
                status = self._run_until(leaving)
                cause = f"ended with status {status}"
            except OSError as error:
                cause = f"did not start: {error}"
            if not leaving.wait(_RESTART_SECONDS):
                log.error("The background process %s, and is started again.", cause)

    def _run_until(self, leaving: threading.Event) -> int:
        # A group of its own, so that Ctrl-C reaches it only through this process, in its turn. Not a session:
        # Linux shares the processor equally between those, however nice a job in one of them is.
        with subprocess.Popen(child.COMMAND, stdin=subprocess.PIPE, process_group=0) as process:
            assert process.stdin
            process.stdin.write(child.orders(work_shift, self.site, self.duties, self.unleased))
            process.stdin.flush()
            while process.poll() is None and not leaving.wait(0.2):
                pass
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
        return process.returncode
