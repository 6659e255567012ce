from contextlib import closing

import msgspec
import pytest

from tagwatch.notify.gathering import Gatherer
from tagwatch.notify.lookout import Lookout
from tagwatch.notify.news import News
from tagwatch.notify.receiver import Receiver
from tagwatch.notify.roster import Roster
from tagwatch.store.notifications import NotifyRecords
from tests import pump
from tests.bench import Bench
from tests.receivers import Webhook
from tests.support import Redis


class NotifyingBench(Bench):
    """A bench whose notifications move only when the test says so."""

    def __init__(self, store):
        super().__init__(store, "pump")
        self.redis, self.wait_on = self.fleet.link.connection, self._run
        self.roster, self.records = Roster(self.redis), NotifyRecords(self.redis)
        self.lookout = Lookout(self.fleet)
        self._read_to = 0

    def steady(self):
        return self.time.true

    def listen(self, id_="a", url="json://127.0.0.1:1", **settings):
        receiver = Receiver(
            id=id_, name=id_, service="JSON", scheme="json", url=url, by_flag=True, **settings
        )
        self.wait_on(self.roster.enrol_flagged(receiver))
        return receiver

    def gather(self):
        self.wait_on(Gatherer(self.redis).step())

    def news(self):
        """What has come into the outbox since the last look."""
        self.gather()
        page = self.wait_on(self.records.outbox(self._read_to))
        self._read_to += len(page)
        return [msgspec.json.decode(stored, type=News) for _, stored in page]

    def titles(self):
        return [news.title for news in self.news()]

    def act(self, number, action, **body):
        reply = self.request("POST", f"/v1/assets/pump/alarms/{number}/{action}", json=body)
        assert reply.is_success, reply.text


@pytest.fixture(scope="module")
def quick_store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("notify"), "--appendfsync", "no") as store:
        yield store


@pytest.fixture
def office(quick_store):
    """With the one asset `pump`, and no receiver."""
    quick_store.client.flushall()
    quick_store.publish("pump", pump.model())
    with closing(NotifyingBench(quick_store)) as office:
        yield office


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server
