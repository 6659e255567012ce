import pytest

from tests.support import cli, free_port


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["modbus://127.0.0.1"], "such as opc.tcp://"),
        (["mqtt://edge:hunter2@127.0.0.1"], "TAGWATCH_PASSWORD"),
        (["mqtt://127.0.0.1", "--poll"], "--poll does not apply"),
        (["mqtt://127.0.0.1", "--trust", "ca.pem"], "mqtts://"),
        (["opc.tcp://127.0.0.1", "--trust", "absent.der"], "Cannot read the certificate absent.der"),
        (["opc.tcp://127.0.0.1", "--dry-run"], "Cannot reach the worker"),
    ],
)
def test_a_mistake_ends_the_command_with_its_cause(tmp_path, arguments, error):
    nobody = f"http://127.0.0.1:{free_port()}"
    done = cli("collect", *arguments, "--url", nobody, "--data-dir", tmp_path, check=False, cwd=tmp_path)
    assert done.returncode == 1
    assert error in done.stderr
    assert "hunter2" not in done.stderr
