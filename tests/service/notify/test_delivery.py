"""Real workers, a real mail server and real webhooks."""

import stat
import time
from contextlib import ExitStack, suppress
from urllib.parse import quote

import psutil
import pytest

from tests import pump
from tests.receivers import MailServer, Webhook, text_of
from tests.support import asset_path, cli, eventually, ok

FAULT = (("normal", 5), ("bearing", 6))


@pytest.fixture
def hooks():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(Webhook())


def fault_now(worker, asset):
    worker.send(asset, pump.samples(*FAULT, start=int(time.time()) - 55))


def add(worker, name, url, **more):
    return ok(worker.http.post("/v1/receivers", json={"name": name, "url": url, **more}))["id"]


def sent_counts(worker):
    """By name, or by scheme for a flag's. Nothing while the store is away."""
    found = worker.http.get("/v1/receivers").json().get("receivers", ())
    return {each["scheme" if each["by_flag"] else "name"]: each["sent"] for each in found}


def titles(hook):
    return [message["title"] for message in hook.messages]


def kill_outright(worker):
    """With all that it has started, as a power cut would."""
    children = psutil.Process(worker.process.pid).children(recursive=True)
    worker.kill()
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()


def test_two_workers_send_one_mail_and_kill_9_loses_no_call(own_store, start_worker, hooks, tmp_path):
    name, down, hung = "Pump 7/<b>", hooks(), hooks()
    for asset in (name, "second"):
        own_store.publish(asset, pump.model())
    with MailServer() as mail:
        (tmp_path / "urls").write_text(f"# The day shift\n{mail.url}\n")
        flags = "--notify-file", tmp_path / "urls", "--public-url", "https://plant.example/tw/"
        first = start_worker(own_store, *flags, "--stale-after", 3600)
        eventually(lambda: own_store.client.hexists("tagwatch:leases", "notify"))
        second = start_worker(own_store, *flags, "--stale-after", 3600)
        described = {"tags": {"temp": {"description": "Bearing temp", "unit": "°C"}}}
        ok(first.http.patch(f"{asset_path(name)}/tags", json=described))
        add(first, "down", down.url)
        add(second, "hung", hung.url, assets=[name])
        down.status = 503
        hung.answering.clear()

        fault_now(second, name)
        [sent] = mail.wait_for(1)
        [alarm] = first.alarms(name)
        assert sent["Subject"] == f"{name}: looks like bearing"
        assert alarm["summary"] in text_of(sent)
        assert "Bearing temp (temp) is " in text_of(sent)
        assert " °C" in text_of(sent)
        assert f"https://plant.example/tw/#/assets/{quote(name, safe='')}/alarms/1" in text_of(sent)

        eventually(
            lambda: down.requests >= 2 and hung.requests and first.metric("receiver_up", receiver="down") == 0
        )
        assert second.metric("receiver_waiting", receiver="down") == 1
        notice = "Notifications are not reaching down: the server answers 503 Service Unavailable."
        eventually(lambda: notice in [each["text"] for each in second.get("/v1/summary")["notices"]])

        eventually(lambda: sent_counts(first) == {"down": 0, "hung": 0, "mailto": 1})
        fault_now(first, "second")
        kill_outright(first)
        down.status = 200
        hung.answering.set()
        eventually(lambda: sent_counts(second) == {"down": 2, "hung": 1, "mailto": 2}, 60)
        assert [each["Subject"] for each in mail.messages] == titles(down)
        assert titles(down) == [f"{name}: looks like bearing", "second: looks like bearing"]
        # It had the message, but had not said so when its sender died.
        assert len(hung.messages) >= 2
        assert set(titles(hung)) == {f"{name}: looks like bearing"}
    eventually(lambda: second.metric("receiver_up", receiver="down") == 1)
    seen = first.log.read_text() + second.log.read_text() + second.http.get("/metrics").text
    assert "The receiver 'down' is failing" in seen
    assert "s3cr3t" not in seen + second.http.get("/v1/receivers").text
    assert b"engineer@example.com" not in b"".join(own_store.client.hvals("tagwatch:notify:{notify}"))


def test_an_outage_is_told_once_by_workers_that_start_during_it(own_store, start_worker, hooks):
    stored, flagged = hooks(), hooks()
    worker = start_worker(own_store)
    add(worker, "stored", stored.url, clearing=True)
    [copy] = eventually(lambda: list(own_store.data_dir.rglob("receivers.json")))
    assert stat.S_IMODE(copy.stat().st_mode) == 0o600
    kill_outright(worker)
    own_store.kill()

    urls = f"{flagged.url}?:a=1,2 {flagged.url}?:a=3"
    workers = [start_worker(own_store, TAGWATCH_NOTIFY=urls) for _ in range(2)]
    lost = "tagwatch has lost its store: no asset is being watched"
    assert f"127.0.0.1:{own_store.port} is not available" in stored.wait_for(1, 60)[0]["message"]
    assert sorted(message["a"] for message in flagged.wait_for(2)) == ["1,2", "3"]

    own_store.start()
    eventually(lambda: sent_counts(workers[0]).get("stored"), 60)
    assert titles(stored) == [lost, "tagwatch has its store back"]
    assert titles(flagged) == [lost, lost]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--notify", "nothing://user:s3cr3t@host"), "URL 1 of --notify: an Apprise URL begins with"),
        (("--notify-clearing",), "none is given"),
        (("--public-url", "https://me:s3cr3t@plant"), "--public-url must look like"),
    ],
)
def test_a_wrong_flag_stops_the_start_and_shows_no_secret(store, flags, cause):
    done = cli("serve", "--port", 0, "--redis-url", store.url, *flags, check=False)
    assert done.returncode != 0
    assert cause in done.stderr
    assert "s3cr3t" not in done.stderr
