import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis

from tagwatch.model.document import dump_model
from tests import pump
from tests.support import Worker, cli, eventually, is_listening


@pytest.fixture
def data(tmp_path):
    """A data folder with a model in it. Its path is too long for a socket."""
    folder = tmp_path / ("plant data " * 10)
    (tmp_path / "model.json").write_bytes(dump_model(pump.model()))
    cli("models", "import", tmp_path / "model.json", "--asset", "pump", TAGWATCH_DATA_DIR=folder)
    return folder


def client(data):
    return redis.Redis(unix_socket_path=(data / "redis" / "socket-path").read_text(), protocol=2)


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_commands_at_once_share_one_server_and_its_data_lasts(data, tmp_path):
    words = ["models", "import", tmp_path / "model.json", "--asset", "pump", "--data-dir", data]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: cli(*words), range(4)))
    assert not os.path.lexists((data / "redis" / "socket-path").read_text())
    rows = json.loads(cli("models", "list", "--json", "--data-dir", data).stdout)
    assert [row["version"] for row in rows] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_no_server_outlives_the_worker_and_no_sample_is_lost(data, tmp_path, how, workers):
    with Worker(tmp_path, "--data-dir", data, "--workers", workers) as worker:
        sent = worker.send("pump", pump.samples(("bearing", 5)))
        with client(data) as embedded:
            pid = embedded.info()["process_id"]
            assert embedded.config_get("appendfsync") == {"appendfsync": "always"}
        worker.signal(how)
        assert worker.process.wait(30) == (0 if how == signal.SIGTERM else -how)
        eventually(lambda: not is_running(pid) and not is_listening(worker.port))
        worker.start()
        assert worker.verdicts("pump") == sent


def test_a_killed_server_comes_back_unaided_with_all_that_was_acknowledged(data, tmp_path):
    with Worker(tmp_path, "--data-dir", data) as worker:
        samples = pump.samples(("normal", 6))
        worker.send("pump", samples[:5])
        with client(data) as embedded:
            os.kill(embedded.info()["process_id"], signal.SIGKILL)
        eventually(lambda: worker.post("pump", samples[5]).is_success)
        assert len(worker.verdicts("pump")) == 6


def test_damaged_data_is_reported_and_left_as_it_is(data):
    (log,) = (data / "redis" / "appendonlydir").glob("*.incr.aof")
    log.write_bytes(b"damaged" + log.read_bytes())
    before = log.read_bytes()
    done = cli("models", "list", "--data-dir", data, check=False)
    assert "did not start" in done.stderr
    assert log.read_bytes() == before


def test_it_starts_when_the_temporary_folder_is_too_long_for_a_socket_as_well(data, tmp_path):
    (scratch := tmp_path / ("scratch " * 15)).mkdir()
    rows = json.loads(cli("models", "list", "--json", "--data-dir", data, TMPDIR=scratch).stdout)
    assert [row["version"] for row in rows] == [1]
    assert not Path((data / "redis" / "socket-path").read_text()).parent.exists()
