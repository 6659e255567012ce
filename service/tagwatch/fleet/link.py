"""A worker's link to the store, and whether it is up."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence

from tagwatch.errors import StoreUnavailableError, TagwatchError
from tagwatch.fleet.collectors import Collectors
from tagwatch.jobs.leases import DutyWatch
from tagwatch.sampling.timestamps import wall_clock
from tagwatch.store.catalog import Catalog
from tagwatch.store.collectors import CollectorRecords
from tagwatch.store.connection import Connection

_RECENT_MS = 600_000

log = logging.getLogger(__name__)


def steady_clock() -> int:
    return time.monotonic_ns() // 1_000_000


class Link:
    """During an outage nothing waits for Redis but the probe that ends it."""

    def __init__(
        self,
        connection: Connection,
        clock: Callable[[], int] = wall_clock,
        steady: Callable[[], int] | None = None,
        duties: Sequence[str] = (),
    ) -> None:
        self.connection = connection
        self.catalog = Catalog(connection)
        self.writer = self.catalog.writer
        self.collectors = Collectors(CollectorRecords(connection, self.writer), clock)
        self.duties = DutyWatch(connection, duties)
        self.loading = asyncio.Lock()
        """Models come one at a time: a fleet's worth in one round trip would outlast its timeout."""
        self.clock = clock
        self.steady = steady or (steady_clock if clock is wall_clock else clock)
        """Milliseconds that never jump, from a start that means nothing to another process."""
        self.outage: str | None = None
        """Why samples cannot be stored. It ends only when a write as large as theirs has succeeded."""
        self._outages_began = deque[int](maxlen=1000)
        self._up_at = self.steady()

    @property
    def up_since_ms(self) -> int:
        """On the clock as it now stands, whatever jumps it has made since."""
        return self.clock() - (self.steady() - self._up_at)

    @up_since_ms.setter
    def up_since_ms(self, time_ms: int) -> None:
        self._up_at = self.steady() - (self.clock() - time_ms)

    def report_outage(self, error: TagwatchError) -> None:
        if self.outage is None:
            log.error("%s", error)
            self._outages_began.append(self.steady())
        self.outage = str(error)

    def report_recovery(self) -> None:
        if self.outage is not None:
            log.warning("Redis is available again")
        self.outage, self._up_at = None, self.steady()

    def recent_outages(self) -> int:
        """Those that began in the last ten minutes, however brief."""
        since = self.steady() - _RECENT_MS
        return sum(began > since for began in self._outages_began)

    def require(self) -> None:
        if self.outage is not None:
            raise StoreUnavailableError(self.outage)
