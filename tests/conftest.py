import itertools
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")

from tests import pump  # noqa: E402
from tests.support import Redis, Worker  # noqa: E402

_numbers = itertools.count(1)
_homes = itertools.count(1)


@pytest.fixture(scope="session", autouse=True)
def _away_from_home(tmp_path_factory):
    """No command may write to the user's own data folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    """Nor may it find there what another test left."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.getbasetemp() / "homes" / str(next(_homes))))


def _folder_of(store):
    return {"TAGWATCH_DATA_DIR": store.data_dir} if isinstance(store, Redis) else {}


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A Redis that tests share. One that stops or fills it takes `own_store`."""
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="session")
def worker(store, tmp_path_factory):
    """A worker on `store`, with the default settings."""
    with Worker(tmp_path_factory.mktemp("worker"), "--redis-url", store.url, **_folder_of(store)) as server:
        yield server


@pytest.fixture
def asset(store):
    """The name of a new asset in `store`, with the pump's model."""
    name = f"pump-{next(_numbers)}"
    store.publish(name, pump.model())
    return name


@pytest.fixture
def own_store(tmp_path):
    with Redis(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def start_worker(tmp_path):
    """`start_worker(store, *flags, **environment)` gives a worker that stops with the test."""
    with ExitStack() as stack:
        yield lambda store, *flags, **environment: stack.enter_context(
            Worker(tmp_path, "--redis-url", store.url, *flags, **_folder_of(store) | environment)
        )
