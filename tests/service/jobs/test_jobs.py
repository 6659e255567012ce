import json
import os
import signal

import psutil
import pytest

from tagwatch.errors import ConflictError
from tagwatch.jobs.background import Background
from tagwatch.jobs.leases import LAPSE_SECONDS, DutyWatch, Leases
from tagwatch.jobs.queue import JobQueue
from tagwatch.jobs.runner import Runner
from tagwatch.jobs.site import Site
from tagwatch.store.address import Address
from tagwatch.store.session import use_store
from tests.service.jobs import work
from tests.support import ROOT, Redis, eventually, ok


class Rig:
    def __init__(self, store):
        self.store = store
        self.site = Site(Address(store.url), store.data_dir, None)

    def background(self, *duties):
        return Background(self.site, duties or (Runner(work.KINDS),)).running()

    def ask(self, question):
        return use_store(self.site.address, lambda redis: question(JobQueue(redis)))

    def submit(self, kind, subject, parameters=None, **how):
        return self.ask(lambda queue: queue.submit(kind, subject, parameters, **how))

    def until(self, job, is_reached=lambda job: not job.is_open):
        def look():
            found = self.ask(lambda queue: queue.require(job.kind, job.subject))
            return is_reached(found) and found

        return eventually(look, 90)

    def process_of(self, job):
        doing = self.until(job, lambda job: job.doing).doing
        return psutil.Process(int(doing.split()[-1]))

    def result(self, job):
        assert self.until(job).state == "done"
        return json.loads(self.ask(lambda queue: queue.result(job.kind, job.subject)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module", autouse=True)
def _importable():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        yield


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("jobs")) as store, Rig(store).background():
        yield Rig(store)


def test_a_job_gives_its_result(rig):
    assert rig.result(rig.submit(work.ADD, "a {pump}: 1", [1, 2])) == {"sum": 3}


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (work.REFUSE, "the file has no rows"),
        (work.CRASH, "see the worker's log"),
        (work.GROW, "200 MiB"),
        (work.HURRIED, "took longer"),
        (work.kind(work.add, name="from a newer release"), "no job of the kind"),
    ],
)
def test_a_failed_job_says_why(rig, tmp_path, kind, cause):
    job = rig.until(rig.submit(kind, "pump", str(tmp_path / "never")))
    assert (job.state, cause in job.error, "secret" in job.error) == ("failed", True, False)
    assert rig.ask(lambda queue: queue.result(kind.name, "pump")) is None


def test_a_job_shows_progress_holds_up_only_its_own_lane_and_can_be_cancelled(rig, tmp_path):
    slow = rig.submit(work.WAIT, "fan", str(tmp_path / "never"))
    behind = rig.submit(work.ADD, "fan", [1])
    process = rig.process_of(slow)
    assert rig.submit(work.WAIT, "fan").id == slow.id
    assert rig.result(rig.submit(work.QUICK_ADD, "fan", [2])) == {"sum": 2}
    assert [(job.state, job.progress) for job in (rig.until(each, bool) for each in (slow, behind))] == [
        ("running", 0.5),
        ("waiting", 0),
    ]

    assert rig.ask(lambda queue: queue.cancel(slow.kind, "fan")).state == "cancelled"
    assert rig.result(behind) == {"sum": 1}
    assert has_ended(process)
    with pytest.raises(ConflictError):
        rig.ask(lambda queue: queue.cancel(slow.kind, "fan"))


def test_a_job_that_is_replaced_runs_with_the_new_parameters(rig, tmp_path):
    first = rig.process_of(rig.submit(work.WAIT, "mill", str(tmp_path / "never")))
    assert rig.result(rig.submit(work.WAIT, "mill", str(tmp_path), replace=True)) == 1
    assert has_ended(first)


def test_a_job_outlasts_an_outage_and_starts_again_when_its_runner_is_killed(own_store, tmp_path):
    rig = Rig(own_store)
    with rig.background():
        job = rig.submit(work.WAIT, "fan", str(tmp_path / "go"))
        first = rig.process_of(job)
        own_store.kill()
        own_store.start()
        assert rig.result(rig.submit(work.QUICK_ADD, "fan", [2])) == {"sum": 2}
        assert not has_ended(first)

        first.parent().kill()
        eventually(lambda: has_ended(first))
        (tmp_path / "go").touch()
        assert rig.result(job) == 2


def test_one_of_two_processes_does_a_duty_and_the_other_takes_over_while_it_is_frozen(own_store):
    rig = Rig(own_store)

    def signers():
        return list(map(int, own_store.client.lrange("signed", 0, -1)))

    with rig.background(work.Signing()), rig.background(work.Signing()):
        (first,) = eventually(signers)
        os.kill(first, signal.SIGSTOP)
        try:
            (second,) = eventually(lambda: signers()[1:])
        finally:
            os.kill(first, signal.SIGCONT)
        assert second != first
    assert not own_store.client.exists("tagwatch:leases")


def test_a_lease_lapses_only_after_it_was_seen_unchanged_and_never_over_an_outage(own_store):
    now = 0.0

    async def story(redis):
        nonlocal now
        first, second = (Leases(redis, ["duty"], lambda: now) for _ in range(2))
        watch = DutyWatch(redis, ["duty"], lambda: now)
        for pause in (1, 1, 3600, 1, 1, 1, 1, 1, 1):
            for leases in (second, first) if now else (first, second):
                await leases.renew({})
            now += pause
            assert (first.held, second.held) == ({"duty"}, set())

        silent_from = now
        while not second.held:
            await second.renew({})
            now += 1
        assert LAPSE_SECONDS <= now - silent_from <= LAPSE_SECONDS + 2
        await first.renew({})
        assert not first.held

        await watch.look()
        assert watch.troubles() == {}
        for _ in range(30):
            now += 1
            await watch.look()
        assert "has stopped" in watch.troubles()["duty"]

    use_store(Address(own_store.url), story)


def test_a_duty_that_keeps_failing_is_not_taken_for_done(own_store):
    async def troubles(redis):
        watch = DutyWatch(redis, ["failing", "signing"])
        await watch.look()
        return watch.troubles()

    with Rig(own_store).background(work.Failing(), work.Signing()):
        found = eventually(lambda: use_store(Address(own_store.url), troubles))
    assert found == {"failing": "Background work keeps failing (failing): the folder is gone"}


def test_a_duty_that_every_process_does_is_seen_to_fail_too(own_store):
    background = Background(Rig(own_store).site, (), (work.Failing(),))

    async def troubles(redis):
        watch = DutyWatch(redis, background.names)
        await watch.look()
        return watch.troubles()

    with background.running():
        found = eventually(lambda: use_store(Address(own_store.url), troubles))
    assert found == {"failing": "Background work keeps failing (failing): the folder is gone"}


def test_a_worker_runs_jobs_shows_them_and_leaves_no_process_when_killed(own_store, start_worker):
    worker = start_worker(own_store)
    job = Rig(own_store).submit(work.ADD, "a/b")
    eventually(lambda: worker.get("/v1/jobs/add/a%2Fb")["state"] == "failed")
    assert [each["id"] for each in ok(worker.http.get("/v1/jobs"))["jobs"]] == [job.id]
    assert worker.http.post("/v1/jobs/add/a%2Fb/cancel").status_code == 409
    assert worker.http.get("/v1/jobs/add/other").status_code == 404
    assert worker.metric("background_up", duty="jobs") == 1
    assert worker.metric("background_up", duty="notify of outages") == 1

    children = psutil.Process(worker.process.pid).children()
    worker.kill()
    assert children
    eventually(lambda: all(map(has_ended, children)))


def test_a_worker_that_is_stopped_gives_up_its_duties_without_a_word(own_store, start_worker):
    worker = start_worker(own_store)
    eventually(lambda: own_store.client.hlen("tagwatch:leases"))
    assert worker.stop() == 0
    assert not own_store.client.exists("tagwatch:leases")
    assert "Traceback" not in worker.log.read_text()
