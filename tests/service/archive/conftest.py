import pytest

from tests import pump
from tests.service.archive.rig import Rig
from tests.support import Redis


@pytest.fixture(scope="module")
def quick_store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("archive"), "--appendfsync", "no") as store:
        yield store


@pytest.fixture
def start_rig(quick_store, tmp_path):
    """With the one asset `pump`."""
    quick_store.client.flushall()
    quick_store.publish("pump", pump.model())
    rigs = []

    def start(**settings):
        rigs.append(Rig(quick_store, tmp_path / "archive", **settings))
        return rigs[-1]

    yield start
    for rig in rigs:
        rig.close()


@pytest.fixture
def rig(start_rig):
    return start_rig()
