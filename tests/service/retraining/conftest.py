import pytest

from tests.service.retraining.mill import Mill
from tests.support import Redis


@pytest.fixture(scope="package")
def quick_store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("retraining"), "--appendfsync", "no") as store:
        yield store


@pytest.fixture
def start_mill(quick_store, tmp_path):
    quick_store.client.flushall()
    mills = []

    def start(asset="mill", first=None):
        mills.append(Mill(quick_store, asset, tmp_path, first))
        return mills[-1]

    yield start
    for each in mills:
        each.close()


@pytest.fixture
def mill(start_mill):
    return start_mill()
