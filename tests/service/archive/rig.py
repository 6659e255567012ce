"""A worker and an archiver in this process, each of which moves only when the test says."""

from dataclasses import replace
from functools import cache

import numpy as np

from tagwatch.archive.archive import Archive
from tagwatch.archive.archiver import Archiver, Rounds
from tagwatch.archive.bounds import Bounds
from tagwatch.archive.status import PATIENCE_SECONDS, read_status
from tagwatch.fleet.policy import Policy
from tagwatch.sampling.columns import Column
from tagwatch.store.outbox import Outbox
from tagwatch.store.records import Retention
from tagwatch.training import LabelOptions, find_labels, train
from tests import pump
from tests.bench import Bench

DAY = 86_400


class Rig(Bench):
    """Its clock is a year after the pump's samples, so that a test may send any time up to then."""

    def __init__(self, store, folder, keep=50, backlog=10_000, left_out=5, bounds=None):
        policy = Policy(retention=Retention(keep, unarchived=backlog), archived_tags=left_out)
        super().__init__(store, "pump", policy=policy)
        self.time.true += 365 * DAY
        self.folder, self.settings = folder, Archiver(bounds or Bounds(), left_out, backlog)
        self.restart_archiver()

    @property
    def redis(self):
        return self.fleet.link.connection

    def restart_archiver(self):
        clocks = (lambda: self.time.wall), (lambda: self.time.true)
        self._rounds = Rounds(self.settings, self.folder, self.redis, self.status(), *clocks)

    def round(self, after=0):
        self.time.true += after
        self._run(self._rounds.make_one())

    def archive(self):
        """Wait until all is due."""
        self.round(after=PATIENCE_SECONDS)

    def send(self, samples):
        reply = self.post(samples)
        assert reply.is_success, reply.text
        return reply.json()

    def status(self):
        return self._run(read_status(self.redis))

    def waiting(self, asset=None):
        return self._run(Outbox(self.redis, asset or self.asset).ledger()).waiting.samples

    def caught_up(self, *span):
        return self._run(Archive(self.folder).caught_up(self.redis, self.asset, *span))

    def files(self):
        return sorted(path.name for path in self.folder.glob(f"{self.asset}/samples/*.parquet"))

    def on_disk(self):
        """The rows as another program finds them, with their times in seconds."""
        import pyarrow.parquet

        paths = self.folder.glob(f"{self.asset}/samples/*.parquet")
        rows = [row for path in paths for row in pyarrow.parquet.ParquetFile(path).read().to_pylist()]
        rows = [row | {"timestamp": row["timestamp"].timestamp()} for row in rows]
        return sorted(rows, key=lambda row: row["timestamp"])

    def times(self):
        return [row["timestamp"] for row in self.on_disk()]


def times(samples):
    return [sample["timestamp"] for sample in samples]


@cache
def model_with_states():
    """The pump, with a `mode` of three words and a `gear` of 3 or 7. It leaves out `spare`, a counter."""
    past = pump.history()
    random = np.random.default_rng(1)
    more = (
        Column("mode", random.integers(0, 3, len(past.times)).astype(np.int8), ("auto", "hand", "local")),
        Column("gear", random.integers(0, 2, len(past.times)).astype(np.int8), (3.0, 7.0), is_discrete=True),
        Column("spare", np.arange(len(past.times), dtype=float)),
    )
    past = replace(past, columns=past.columns + more)
    return train(past, find_labels(past, LabelOptions())).model
