import itertools
from contextlib import ExitStack, closing

import pytest

from tests.support import Redis, Worker

pytest.register_assert_rewrite("tests.collect.rig")

from tests.collect.rig import Collector, OpcUaServer, SparkplugCodec, quick_model  # noqa: E402

_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def site_store(tmp_path_factory):
    """Not the shared `store`, since a collector looks for the tags of every asset in it."""
    with Redis(tmp_path_factory.mktemp("site"), "--appendfsync", "no") as server:
        yield server


@pytest.fixture(scope="session")
def site(site_store, tmp_path_factory):
    """A worker on `site_store`."""
    with Worker(
        tmp_path_factory.mktemp("site"), "--redis-url", site_store.url, "--ingest-wait", "1s"
    ) as worker:
        yield worker


@pytest.fixture
def new_pump(site_store):
    def publish():
        name = f"unit-{next(_numbers)}"
        site_store.publish(name, quick_model())
        return name

    return publish


@pytest.fixture
def collect(tmp_path, site):
    """`collect(address, *flags, **environment)` gives a collector that stops with the test."""
    with ExitStack() as stack:
        yield lambda address, *flags, url=site.url, **environment: stack.enter_context(
            Collector(tmp_path, address, url, *flags, **environment)
        )


@pytest.fixture(scope="session")
def dcs(tmp_path_factory):
    """It takes two items in a call, and stamps values with a clock that is a day ahead."""
    limits = dict.fromkeys(
        ("maxMonitoredItemsPerCall", "maxNodesPerRead", "maxNodesPerBrowse", "maxNodesPerHistoryReadData"), 2
    )
    capabilities = {"operationLimits": limits, "maxMonitoredItemsPerSubscription": 4}
    with OpcUaServer(tmp_path_factory.mktemp("dcs"), capabilities=capabilities, skewMs=86_400_000) as server:
        yield server


@pytest.fixture(scope="session")
def sparkplug():
    with closing(SparkplugCodec()) as codec:
        yield codec
