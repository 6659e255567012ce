import json

import pytest

from tests import pump
from tests.support import cli


@pytest.fixture
def models(store, asset):
    """Runs `tagwatch models` on an asset with versions 1 (auto) and 2 (paper, active)."""
    store.publish(asset, pump.model("paper"))
    return lambda *words, **how: cli("models", *words, "--asset", asset, TAGWATCH_REDIS_URL=store.url, **how)


def listed(models):
    return [(row["version"], row["active"]) for row in json.loads(models("list", "--json").stdout)]


def test_list_and_show_describe_the_versions(models):
    assert [line.split()[1:3] for line in models("list").stdout.splitlines()[1:]] == [
        ["1", "auto"],
        ["2", "active"],
    ]
    shown = json.loads(models("show", "--json").stdout)
    assert (shown["version"], shown["method"], shown["rows"]["bearing"]) == (2, "paper", 150)
    assert "temp, vibration, flow" in models("show", 1).stdout


def test_rollback_retraces_the_activations(store, asset, models):
    store.publish(asset, pump.model(), activate=False)
    assert listed(models) == [(1, False), (2, True), (3, False)]
    models("activate", 1)
    assert "version 2 is active" in models("rollback").stdout
    assert "cannot roll back" in models("rollback", check=False).stderr


def test_an_exported_model_imports_as_the_next_version_unchanged(models, tmp_path):
    models("export", 1, "--out", tmp_path / "model.json")
    assert "version 3 is active" in models("import", tmp_path / "model.json").stdout
    assert models("export").stdout == (tmp_path / "model.json").read_text()


def test_a_deleted_number_is_never_used_again(store, asset, models):
    assert "is active" in models("delete", 2, check=False).stderr
    models("rollback")
    models("delete", 2)
    assert store.publish(asset, pump.model()) == 3
    assert listed(models) == [(1, False), (3, True)]


def test_a_damaged_version_is_listed_as_such_and_cannot_be_activated(store, asset, models):
    store.client.hset(f"tagwatch:{{{asset}}}:models", 1, "{")
    assert "damaged" in models("list").stdout
    assert "damaged" in models("activate", 1, check=False).stderr
    assert listed(models) == [(1, False), (2, True)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["activate", 9], "no model version 9"),
        (["import", __file__], "not a tagwatch model"),
        (["import", "absent.json"], "absent.json: No such file"),
        (["delete"], "--everything"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(models, words, cause):
    done = models(*words, check=False)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert cause in done.stderr
    assert listed(models) == [(1, False), (2, True)]


@pytest.mark.parametrize("words", ["models list", "models show", "tags list", "archive export --out x.csv"])
def test_a_misspelt_asset_gets_the_likely_name(store, asset, tmp_path, words):
    given = {"TAGWATCH_REDIS_URL": store.url, "TAGWATCH_DATA_DIR": str(tmp_path)}
    refused = cli(*words.split(), "--asset", asset.upper(), check=False, **given)
    assert f"did you mean {asset!r}?" in " ".join(refused.stderr.split())
