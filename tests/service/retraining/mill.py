"""A small simulated mill, sampled every ten minutes, with a worker in this process to watch it."""

from functools import cache

import numpy as np

from tagwatch.archive.archive import Archive
from tagwatch.fleet.policy import Policy
from tagwatch.history.table import History
from tagwatch.jobs.site import Site
from tagwatch.model.recipe import Recipe
from tagwatch.modelling.fitting import train_asset
from tagwatch.modelling.retraining import retrain
from tagwatch.modelling.schedule import Order
from tagwatch.sampling.columns import Column
from tagwatch.sampling.grid import Grid
from tagwatch.sampling.timestamps import format_timestamp
from tagwatch.store.address import Address
from tagwatch.store.catalog import Catalog
from tagwatch.store.records import Retention
from tests import pump
from tests.bench import Bench
from tests.support import asset_path, ok

PERIOD, DAY = 600, 144
TRAINED = 14 * DAY
START = pump.START - 200 * 86_400


def values(first, count, load=0.0, **offsets):
    """By tag. `load` moves the whole mill, and `offsets` one tag alone."""
    random = np.random.default_rng(first)
    level = (
        60
        + load
        + 10 * np.sin(2 * np.pi * np.arange(first, first + count) / DAY)
        + random.normal(0, 3, count)
    )
    clean = {"power": 2 * level, "feed": level, "temp": 30 + level / 2, "pressure": 5 + level / 3}
    return {
        tag: (each + random.normal(0, 0.5, count) + offsets.get(tag, 0)).round(3)
        for tag, each in clean.items()
    }


def times_ms(first, count):
    return 1000 * (START + PERIOD * np.arange(first, first + count))


def history(first=0, count=TRAINED, **changes):
    columns = (Column(tag, each) for tag, each in values(first, count, **changes).items())
    return History(times_ms(first, count), Grid(1000 * PERIOD), tuple(columns))


def write_export(path, *histories, delimiter=","):
    lines = [["time", *(column.name for column in histories[0].columns)]]
    for each in histories:
        lines += zip(
            map(format_timestamp, each.times), *(column.data for column in each.columns), strict=True
        )
    path.write_text("".join(delimiter.join(map(str, line)) + "\n" for line in lines))
    return path


@cache
def model():
    return train_asset(history(), Recipe()).model


class Mill(Bench):
    """It was trained on its first two weeks, which are in the archive, and keeps only two alarms."""

    def __init__(self, store, asset, folder, first=None):
        store.publish(asset, first or model())
        self.site = Site(Address(store.url), folder / "work", folder / "archive")
        self.archive = Archive(self.site.archive_dir)
        self.archive.keep_history(asset, history())
        self.row = TRAINED
        super().__init__(store, asset, policy=Policy(retention=Retention(50, 2, unarchived=100_000)))

    @property
    def redis(self):
        return self.fleet.link.connection

    def go(self, count, **changes):
        """Send the next samples, and give their verdicts."""
        by_tag, times = values(self.row, count, **changes), times_ms(self.row, count).tolist()
        self.row += count
        rows = zip(*(each.tolist() for each in by_tag.values()), strict=True)
        samples = [
            {"timestamp": time / 1000, "values": dict(zip(by_tag, row, strict=True))}
            for time, row in zip(times, rows, strict=True)
        ]
        return ok(self.post(samples))

    def mark(self, outcome, label=None):
        """Every alarm that has no mark yet."""
        for alarm in self.alarms():
            if alarm["kind"] == "abnormal" and not alarm["mark"]:
                self.act(f"alarms/{alarm['number']}/mark", outcome=outcome, label=label)

    def act(self, path, **body):
        return ok(self.request("POST", f"{asset_path(self.asset)}/{path}", json={"by": "ines", **body}))

    def retrain(self, by="ines", new_reference=False, **more):
        run = retrain(self.site, self.asset, Order(by, new_reference), **more)
        self._run(self.fleet.refresh())
        return run

    def model(self, version):
        return self._run(Catalog(self.redis).model(self.asset, version))

    def versions(self):
        return self._run(Catalog(self.redis).versions(self.asset))

    def activate(self, version):
        self._run(Catalog(self.redis).activate(self.asset, version))
        self._run(self.fleet.refresh())

    def drift(self):
        return ok(self.request("GET", f"{asset_path(self.asset)}/drift"))["drift"]

    def call(self, function, *arguments, **more):
        """A coroutine function that takes the store first."""
        return self._run(function(self.redis, *arguments, **more))
