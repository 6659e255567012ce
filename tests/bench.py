"""A worker in this process, on a real Redis and on clocks that the test moves."""

import asyncio
import csv
import io

import httpx
import numpy as np

from tagwatch.api.access import Access
from tagwatch.api.app import create_app
from tagwatch.fleet.fleet import Fleet
from tagwatch.fleet.link import Link
from tagwatch.fleet.policy import Policy
from tagwatch.ingest.aliases import Aliases
from tagwatch.sampling.timestamps import read_timestamp
from tagwatch.store.address import Address
from tagwatch.store.connection import Connection
from tests import pump
from tests.support import asset_path, ok


class Time:
    """`true` is the time in seconds. The computer's clock is `error` ahead of it."""

    def __init__(self):
        self.true, self.error = pump.START, 0

    @property
    def wall(self):
        return self.true + self.error


class Bench:
    """Its upkeep runs only in `wait`, so nothing depends on how quick this computer is."""

    def __init__(self, store, asset, time=None, policy=None):
        self.policy = policy or Policy()
        self.store, self.asset, self.time = store, asset, time or Time()
        self._loop = asyncio.new_event_loop()
        self._start()

    def _start(self):
        time, began = self.time, self.time.true
        connection = Connection(Address(self.store.url), 30)
        link = Link(connection, lambda: round(1000 * time.wall), lambda: round(1000 * (time.true - began)))
        self.fleet = Fleet(link, self.policy)
        app = create_app(self.fleet, Access(), Aliases())
        self._http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        self._run(self.fleet.refresh())

    def restart(self):
        self._run(self.fleet.link.connection.close())
        self._start()

    def close(self):
        self._run(self.fleet.link.connection.close())
        self._loop.close()

    def wait(self, seconds, step=5):
        """Let time pass, with a round of upkeep after each step."""
        for _ in range(max(1, round(seconds / step))):
            self.time.true += min(seconds, step)
            self._run(self.fleet.sweep())

    def request(self, method, path, **how):
        return self._run(self._http.request(method, path, **how))

    def post(self, samples):
        return self.request("POST", f"{asset_path(self.asset)}/samples", json=samples)

    def ingest(self, samples):
        """The same as updates, in one request."""
        values = [
            {"id": tag, "v": value, "t": round(sample["timestamp"] * 1000)}
            for sample in samples
            for tag, value in sample["values"].items()
        ]
        return self.request(
            "POST", "/v1/ingest/kepware", params={"asset": self.asset}, json={"values": values}
        )

    def run(self, *stretches, route="post", step=5, stamp=None, change=None):
        """Poll the pump every `step` seconds. Gives each sample with its reply.

        `stamp` gives the timestamp, which is otherwise this computer's time, and `change` alters the values.
        """
        sent = []
        for sample in pump.samples(*stretches, start=int(self.time.true)):
            sample["timestamp"] = self.time.wall if stamp is None else stamp()
            sample["values"] = change(sample["values"]) if change else sample["values"]
            sent.append((sample, getattr(self, route)([sample])))
            self.wait(step, max(5, step // 5))
        return sent

    def view(self):
        return ok(self.request("GET", asset_path(self.asset)))

    def reason(self):
        """Why the asset is not watched, or None if it is."""
        watch = self.view()["watch"]
        assert watch["watched"] == (watch["reason"] is None)
        return watch["reason"]

    def standing(self):
        return sorted(alarm["cause"] for alarm in self.view()["alarms"])

    def verdicts(self):
        """Oldest first, each with its time in seconds as `time`."""
        found = ok(self.request("GET", f"{asset_path(self.asset)}/verdicts?limit=100000"))["verdicts"]
        return [verdict | {"time": read_timestamp(verdict["timestamp"]) / 1000} for verdict in found[::-1]]

    def stored_readings(self):
        """Of every sample, late or not."""
        [asset] = self.fleet.assets()
        entries = self._run(asset.records.entries(100_000)) + self._run(asset.records.late_entries(100_000))
        return [np.frombuffer(entry.readings, "<f4") for entry in entries]

    def alarms(self):
        """Oldest first."""
        found = ok(self.request("GET", "/v1/alarms", params={"asset": self.asset}))["alarms"]
        return sorted(found, key=lambda alarm: alarm["number"])

    def journal(self):
        text = self.request("GET", "/v1/journal.csv", params={"asset": self.asset}).text
        return list(csv.DictReader(io.StringIO(text)))

    def _run(self, work):
        return self._loop.run_until_complete(work)
