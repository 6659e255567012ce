from contextlib import closing

import pytest

from tests import pump
from tests.bench import Bench
from tests.support import Redis


@pytest.fixture(scope="module")
def quick_store(tmp_path_factory):
    """Not the shared `store`, where a worker on the real clock would find every asset silent."""
    with Redis(tmp_path_factory.mktemp("fleet"), "--appendfsync", "no") as store:
        yield store


@pytest.fixture
def bench(quick_store):
    """With the one asset `pump`."""
    quick_store.client.flushall()
    quick_store.publish("pump", pump.model())
    with closing(Bench(quick_store, "pump")) as bench:
        yield bench


@pytest.fixture(params=["post", "ingest"])
def route(request):
    """Whole samples, or a collector's updates."""
    return request.param
