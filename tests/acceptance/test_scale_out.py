import random
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests import pump
from tests.clusters import redis_cluster
from tests.support import asset_path, eventually, ok

STORY = pump.samples(
    ("normal", 10), ("bearing", 10), ("off", 3), ("normal", 30), ("strange", 8), ("blind", 3)
)


def without_name(records):
    return [record | {"asset": None} for record in records]


def test_any_worker_takes_any_sample_and_all_agree_with_a_single_one(store, worker, start_worker, asset):
    store.publish(f"{asset}-alone", pump.model())
    alone = [worker.send(f"{asset}-alone", sample) for sample in STORY]
    workers, chance = [worker, start_worker(store), start_worker(store, "--workers", 2)], random.Random(1)
    shared = []
    for sample in STORY:
        # A new connection each time, so that both processes of the third worker get their turn.
        url = f"{chance.choice(workers).url}{asset_path(asset)}/samples"
        shared.append(ok(httpx.post(url, json=sample, verify=False, trust_env=False)))
    assert without_name(shared) == without_name(alone)
    assert without_name(workers[1].alarms(asset)) == without_name(worker.alarms(f"{asset}-alone"))

    ok(workers[1].act(asset, 1, "acknowledge"))
    first, *others = ([s for s in each.metrics() if s.labels.get("asset") == asset] for each in workers)
    assert len(first) > 20
    assert others == [first, first]


def test_workers_that_race_with_the_same_samples_store_each_once(store, worker, start_worker, asset):
    workers = [worker, start_worker(store)] * 3
    with ThreadPoolExecutor(len(workers)) as pool:
        answers = list(pool.map(lambda each: [each.send(asset, sample) for sample in STORY], workers))
    assert answers == [worker.verdicts(asset)] * len(workers)
    assert sum(worker.get(asset_path(asset))["samples"].values()) == len(STORY)


@pytest.fixture
def cluster(tmp_path):
    with redis_cluster(tmp_path) as nodes:
        yield nodes


def test_a_fleet_shards_over_a_cluster_and_outlasts_the_restart_of_a_node(cluster, start_worker):
    assets = [f"{{pump}} {i}" for i in range(12)]
    for asset in assets:
        cluster[0].publish(asset, pump.model())
    first, second = start_worker(cluster[1]), start_worker(cluster[2])
    sent = {asset: first.send(asset, STORY[:20]) for asset in assets}
    assert all(node.client.keys("*:verdicts") for node in cluster)
    outboxes = [(node.client, key) for node in cluster for key in node.client.keys("*:outbox")]
    assert len(outboxes) == len(assets)
    eventually(lambda: not any(client.xlen(key) for client, key in outboxes), 60)

    cluster[0].kill()
    eventually(lambda: second.metric("store_up") == 0)
    cluster[0].start()
    for asset in assets:
        sent[asset] += eventually(lambda a=asset: (r := second.post(a, STORY[20:])).is_success and r.json())
    eventually(lambda: first.metric("store_up"))
    for asset in assets:
        assert first.verdicts(asset) == sent[asset] == first.send(asset, STORY)
        assert ok(first.act(asset, 1, "acknowledge"))["acknowledged_by"] == "operator"
    assert len(second.get("/v1/alarms")["alarms"]) == len(assets) * len(second.alarms(assets[0])) > 0
