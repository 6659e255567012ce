"""From the outbox to a real webhook, on a clock that the test moves."""

import msgspec
import pytest

from tagwatch.errors import StoreUnavailableError
from tagwatch.jobs.leases import Leases
from tagwatch.jobs.site import Site
from tagwatch.notify import news
from tagwatch.notify.courier import Courier
from tagwatch.notify.duties import Notifier, Office
from tagwatch.notify.folder import Folder
from tagwatch.notify.outage import OutageWatch
from tagwatch.notify.pacing import Pacer
from tagwatch.store.address import Address
from tagwatch.store.keys import NOTIFY
from tagwatch.store.notifications import MOST_KEPT
from tests import pump
from tests.support import eventually

CONSOLE = "http://plant:8000"


def post(office, *all_news):
    asset = f"source-{office.store.client.incr('sources')}"
    for start in range(0, len(all_news), 5000):
        page = list(map(msgspec.json.encode, all_news[start : start + 5000]))
        assert office.wait_on(office.records.gather(f"{asset}-{start}", b"", b"{}", page, 0))


def blind(*assets):
    return [news.unwatched(asset, "No samples are arriving.", alarm=1) for asset in assets]


def courier_for(office, hook, id_="a", **settings):
    return Courier(office.redis, id_, CONSOLE, office.listen(id_, hook.url, **settings), office.steady)


def work(office, courier, seconds):
    for _ in range(seconds):
        office.wait_on(courier.step())
        office.time.true += 1


def titles(hook):
    return [message["title"] for message in hook.messages]


def test_a_flood_is_one_digest_with_the_calls_first(office, hook):
    courier = courier_for(office, hook)
    for second in range(20):
        post(office, *blind(*(f"fan {second}-{number}" for number in range(10))))
        work(office, courier, 1)
    post(office, news.News("call", "pump: unusual running", ("It is hot.",), "pump", 4))
    work(office, courier, 100)
    assert titles(hook) == ["tagwatch: 1 call, 200 assets not watched"]
    parts = hook.messages[0]["message"].split("\n\n")
    assert parts[1] == f"pump: It is hot.\n{CONSOLE}/#/assets/pump/alarms/4"
    assert parts[-1] == "And 181 more."


def test_a_receiver_hears_only_of_its_assets_and_of_nothing_before_it_was_added(office, hook):
    office.listen("earlier")
    post(office, *blind("fan 1"))
    courier = courier_for(office, hook, assets=("fan*", "pump [A]"))
    post(office, *blind("pump A", "pump [A]"), news.watched("fan 1", "Back."), *blind("fan 2", "mill"))
    work(office, courier, 10)
    assert titles(hook) == ["pump [A] is not being watched", "fan 2 is not being watched"]
    assert office.wait_on(office.roster.one("a"))[0].progress.position == 6


def test_a_receiver_that_was_down_for_too_long_is_told_how_much_it_missed(office, hook):
    courier = courier_for(office, hook)
    post(office, *blind(*["fan"] * (MOST_KEPT + 7)))
    assert office.store.client.xlen(f"{NOTIFY}:outbox") == MOST_KEPT
    work(office, courier, 5)
    [digest] = hook.messages
    assert "Up to 7 earlier ones waited too long to be kept." in digest["message"]


def test_a_message_is_not_sent_again_because_redis_would_not_note_it(office, hook):
    courier, client = courier_for(office, hook), office.store.client
    post(office, *blind("fan"))
    work(office, courier, 3)
    client.config_set("min-replicas-to-write", 1)
    try:
        for _ in range(3):
            with pytest.raises(StoreUnavailableError):
                work(office, courier, 1)
    finally:
        client.config_set("min-replicas-to-write", 0)
    work(office, courier, 5)
    assert len(hook.messages) == office.wait_on(office.roster.one("a"))[0].progress.sent == 1


def test_a_damaged_receiver_is_shown_and_leaves_the_others_alone(office):
    office.listen("a")
    office.listen("b")
    office.store.client.hset(NOTIFY, "receiver:b", "rubbish")
    listing = office.wait_on(office.roster.all())
    assert ([each.receiver.id for each in listing.entries], listing.damaged) == (["a"], ("b",))


def test_a_flag_that_no_worker_has_any_more_is_forgotten_but_another_workers_is_kept(office):
    own, elsewhere, _ = map(office.listen, ("own", "elsewhere", "gone"))
    duty = Office(office.redis, Notifier(CONSOLE, (own,)), office.steady)
    other = Leases(office.redis, [each.name for each in Notifier(CONSOLE, (elsewhere,)).flag_duties()])

    def known_after(seconds):
        for _ in range(seconds // 2):
            office.time.true += 2
            office.wait_on(other.renew({}))
            office.wait_on(duty.step())
        return [each.receiver.id for each in office.wait_on(office.roster.all()).entries]

    assert known_after(500) == ["elsewhere", "gone", "own"]
    assert known_after(200) == ["elsewhere", "own"]


def test_a_redis_too_full_for_samples_is_an_outage_though_it_answers(office, hook, tmp_path):
    receiver, client = office.listen(url=hook.url), office.store.client
    folder = Folder(Site(Address(office.store.url), tmp_path, None))
    watch = OutageWatch(office.redis, folder, Notifier(CONSOLE, (receiver,)), office.steady)
    office.wait_on(office.lookout.refresh())

    def look(seconds):
        for _ in range(seconds):
            office.wait(1)
            office.wait_on(office.lookout.look())
            office.wait_on(watch.look())

    client.config_set("maxmemory", 1)
    try:
        assert office.post(pump.samples(("normal", 1))).status_code == 503
        look(5)
        assert folder.outage_began_ms() is None
        look(8)
        eventually(lambda: look(1) or folder.told())
    finally:
        client.config_set("maxmemory", 0)
    assert "is full" in hook.messages[0]["message"]
    look(8)
    [over] = office.news()
    assert (over.kind, over.heard_by, len(hook.messages), folder.told()) == ("outage", ("a",), 1, set())
    assert not receiver.wants()(over)
    assert msgspec.structs.replace(receiver, id="was down").wants()(over)


class Clock:
    now = 0

    def __call__(self):
        return self.now


def test_retries_come_within_seconds_at_first_and_then_every_minute():
    pacer, attempts = Pacer(clock := Clock()), []
    pacer.note_arrival()
    for clock.now in range(200):
        if pacer.due(1):
            attempts.append(clock.now)
            pacer.note_failure()
    assert attempts == [3, 4, 6, 10, 18, 34, 66, 126, 186]


@pytest.mark.parametrize("gap", [1, 5, 20])
def test_an_endless_flood_is_a_message_a_minute_and_nothing_waits_much_longer(gap):
    pacer, waiting, waits = Pacer(clock := Clock()), [], []
    for clock.now in range(3600):
        if clock.now % gap == 0:
            waiting.append(clock.now)
            pacer.note_arrival()
        if waiting and (count := pacer.due(len(waiting))):
            waits.append(clock.now - waiting[0])
            del waiting[:count]
            pacer.note_sent(len(waiting))
    assert 55 <= len(waits) <= 70
    assert max(waits) <= 65
