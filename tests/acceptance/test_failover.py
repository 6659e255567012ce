import signal
import socket
from types import SimpleNamespace

import pytest

from tagwatch.cli.store import publish_model
from tests import pump
from tests.clusters import Sentinel, is_in_step, promote, redis_cluster, replicated
from tests.support import cli, eventually, free_port

STORY = pump.samples(("normal", 5), ("bearing", 15))


def at(url):
    return SimpleNamespace(url=url)


def send_until_stored(worker, asset, samples):
    return eventually(lambda: (reply := worker.post(asset, samples)).is_success and reply.json(), 60)


def wait_for_replica(primary):
    """Replication is asynchronous, so only what has arrived can outlive a primary."""
    eventually(
        lambda: (info := primary.client.info("replication"))["slave0"]["offset"] >= info["master_repl_offset"]
    )


def assert_carries_on(worker, asset, before):
    after = send_until_stored(worker, asset, STORY[10:])
    assert worker.verdicts(asset) == before + after
    assert [alarm["number"] for alarm in worker.alarms(asset) if alarm["kind"] == "abnormal"] == [1]


def test_a_demoted_primary_is_noticed_while_idle_and_left_for_the_new_one(tmp_path, start_worker):
    with replicated(tmp_path) as (first, second):
        url = f"redis://127.0.0.1:{second.port},127.0.0.1:{first.port}"
        publish_model(url, None, "pump", pump.model())
        worker = start_worker(at(url))
        before = worker.send("pump", STORY[:10])
        wait_for_replica(first)

        first.client.replicaof("127.0.0.1", second.port)
        eventually(lambda: worker.metric("store_up") == 0)
        second.client.replicaof("no", "one")
        assert_carries_on(worker, "pump", before)


def test_one_address_that_moves_to_the_new_primary_is_dialled_again(tmp_path, start_worker):
    """As a DNS name or a floating address does. The old connection stays open all the while."""
    with replicated(tmp_path) as (first, second):
        first.publish("pump", pump.model())
        worker = start_worker(first)
        before = worker.send("pump", STORY[:10])
        wait_for_replica(first)

        second.client.replicaof("no", "one")
        first.client.config_set("port", free_port())
        second.client.config_set("port", first.port)
        first.client.replicaof("127.0.0.1", first.port)
        assert_carries_on(worker, "pump", before)


def test_sentinel_leads_to_the_new_primary_when_the_old_one_loses_power(tmp_path, start_worker):
    with (
        replicated(tmp_path, "secret") as (first, second),
        Sentinel(tmp_path, first, "secret", "secret") as sentinel,
        socket.create_server(("127.0.0.1", 0)) as hung,
    ):
        hosts = ",".join(f"127.0.0.1:{port}" for port in (hung.getsockname()[1], sentinel.port))
        url = f"redis+sentinel://:secret@{hosts}/plant/2"
        publish_model(url, None, "pump", pump.model())
        worker = start_worker(at(url))
        before = send_until_stored(worker, "pump", STORY[:10])
        assert list(first.client.info("keyspace")) == ["db2"]
        wait_for_replica(first)

        first.signal(signal.SIGSTOP)
        assert_carries_on(worker, "pump", before)
        assert second.client.info("replication")["role"] == "master"

        # Sentinels are needed to find a new primary, but not to go on with the present one.
        sentinel.kill()
        second.client.client_kill_filter(_type="normal")
        assert send_until_stored(worker, "pump", STORY[:10]) == before
        assert "secret" not in worker.log.read_text()


def test_a_planned_failover_is_followed_while_the_old_primary_still_takes_writes(tmp_path, start_worker):
    with (
        replicated(tmp_path, "secret") as (first, second),
        Sentinel(tmp_path, first, "secret", "other") as sentinel,
    ):
        url = f"redis+sentinel://:secret@127.0.0.1:{sentinel.port}/plant?sentinel_password=other"
        publish_model(url, None, "pump", pump.model())
        worker = start_worker(at(url))
        before = worker.send("pump", STORY[:10])
        wait_for_replica(first)

        first.client.execute_command(
            "ACL", "SETUSER", "default", "-slaveof", "-replicaof"
        )  # It never learns.
        sentinel.client.execute_command("SENTINEL", "FAILOVER", "plant")
        eventually(lambda: second.client.info("replication")["role"] == "master")
        second.publish("only on the second", pump.model())
        eventually(lambda: worker.metric("model_version", asset="only on the second"))
        assert_carries_on(worker, "pump", before)
        assert [each.client.xlen("tagwatch:{pump}:verdicts") for each in (first, second)] == [10, 20]

        for wrong, advice in [
            (f"redis://:other@127.0.0.1:{sentinel.port}", "is a sentinel"),
            (url.replace("plant", "mill"), "No such master"),
        ]:
            assert advice in cli("models", "list", "--redis-url", wrong, check=False, COLUMNS=999).stderr


def test_a_cluster_carries_on_when_the_only_node_that_was_named_loses_power(tmp_path, start_worker):
    with redis_cluster(tmp_path, "--cluster-node-timeout", 2000, replica=True) as nodes:
        assets = [f"pump {i}" for i in range(6)]
        for asset in assets:
            nodes[0].publish(asset, pump.model())
        worker = start_worker(nodes[0])
        before = {asset: send_until_stored(worker, asset, STORY[:10]) for asset in assets}
        assert nodes[0].client.keys("*:verdicts")
        wait_for_replica(nodes[0])

        nodes[0].signal(signal.SIGSTOP)
        for asset in assets:
            send_until_stored(worker, asset, STORY[10:])
        assert nodes[3].client.info("replication")["role"] == "master"

        # It comes back as a replica, and is then given its old place.
        nodes[0].signal(signal.SIGCONT)
        eventually(lambda: is_in_step(nodes[0]))
        promote(nodes[0], nodes)
        eventually(lambda: is_in_step(nodes[3]))
        for asset in assets:
            assert_carries_on(worker, asset, before[asset])


@pytest.fixture
def limited(own_store):
    """The user that docs/operations.md gives, less the right to INFO."""
    own_store.client.execute_command("ACL SETUSER tagwatch on >secret ~tagwatch:* +@all -@dangerous")
    return at(f"redis://tagwatch:secret@127.0.0.1:{own_store.port}")


def test_a_user_without_dangerous_commands_can_do_everything(own_store, limited, start_worker):
    publish_model(limited.url, None, "pump", pump.model())
    worker = start_worker(limited)
    before = worker.send("pump", STORY[:10])
    own_store.client.client_kill_filter(user="tagwatch")
    assert_carries_on(worker, "pump", before)
    assert worker.metric("store_memory_used_bytes") is None

    own_store.client.execute_command("ACL", "SETUSER", "tagwatch", "+info")
    eventually(lambda: worker.metric("store_memory_used_bytes"))
    cli("models", "delete", "--asset", "pump", "--everything", "--redis-url", limited.url)
    assert set(own_store.client.keys()) - {b"tagwatch:leases", b"tagwatch:archive"} == {b"tagwatch:format"}


def test_a_user_who_may_not_store_samples_is_never_taken_for_healthy(own_store, limited, start_worker):
    own_store.publish("pump", pump.model())
    worker = start_worker(limited)
    own_store.client.execute_command("ACL", "SETUSER", "tagwatch", "-xadd")
    assert worker.post("pump", STORY[0]).status_code == 503
    dialled = own_store.client.info("stats")["total_connections_received"]
    eventually(lambda: own_store.client.info("stats")["total_connections_received"] > dialled + 3)
    assert (worker.metric("store_up"), worker.metric("store_recent_outages")) == (0, 1)
