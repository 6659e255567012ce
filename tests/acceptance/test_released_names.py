"""What a release offered, every later one offers. Add to `released_names.txt`, and never take from it.

Each line is a kind, a name and its parts. `python -m tests.acceptance.test_released_names` adds what is new.
"""

import inspect
import re
import tempfile
from enum import EnumType
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import typer

import tagwatch_model
from tagwatch.cli import app
from tests import pump
from tests.support import ROOT, Redis, Worker, asset_path, cli

NAMES = Path(__file__).with_name("released_names.txt")
SIMULATOR = ("Episode", "numerical_example", "simulate_fan", "spread_faults", "write_csv")
DETECTOR = ("assess", "diagnose", "explain", "n_classes", "n_columns", "to_arrays")
PUBLIC = {
    *(f"tagwatch_model:{name}" for name in tagwatch_model.__all__),
    *(f"tagwatch_model:Detector.{name}" for name in DETECTOR),
    *(f"tagwatch.simulation:{name}" for name in SIMULATOR),
}
IN_ORDER = ("python", "csv")


def released():
    lines = map(str.split, NAMES.read_text().splitlines())
    return {(kind, name): parts for kind, name, *parts in lines}


def parameters_of(name):
    module, _, path = name.partition(":")
    found = attrgetter(path)(import_module(module))
    if isinstance(found, EnumType):
        return [inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each) for each in found]
    try:
        parameters = inspect.signature(found).parameters.values()
    except (TypeError, ValueError):  # A constant, a type's alias or an exception.
        return []
    return [p for p in parameters if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def python_names():
    """With their arguments. Beside the public ones, the list has the first release's reader."""
    names = {*PUBLIC, *(name for kind, name in released() if kind == "python")}
    return {("python", name): [each.name for each in parameters_of(name)] for name in names}


def commands(command=None, name="tagwatch"):
    """With their flags, and the environment variables that stand for those."""
    command = command or typer.main.get_command(app)
    words = (word for each in command.params for word in (*each.opts, each.envvar or ""))
    found = {("command", name): sorted(word for word in words if word.startswith(("--", "TAGWATCH_")))}
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{name}.{word}")
    return found


def routes(worker):
    """With their parameters, and the name of every field at any depth of their bodies."""
    document = worker.get("/openapi.json")

    def fields(node, within=()):
        if isinstance(node, list):
            return {field for each in node for field in fields(each, within)}
        if not isinstance(node, dict):
            return set()
        if (name := node.get("$ref", "").rpartition("/")[2]) and name not in within:
            return fields(document["components"]["schemas"][name], (*within, name))
        return {*node.get("properties", ()), *fields(list(node.values()), within)}

    return {
        ("route", f"{method.upper()}:{path}"): [
            *(f"?{each['name']}" for each in route.get("parameters", ()) if each["in"] == "query"),
            *sorted(fields([route.get("requestBody"), route["responses"].get("200")])),
        ]
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    }


def metrics_and_alerts(worker):
    metrics = re.findall(r"^# TYPE (\w+) (\w+)", worker.http.get("/metrics").text, re.MULTILINE)
    alerts = re.findall(r"- alert: (\w+)", (ROOT / "deploy/prometheus/rules.yml").read_text())
    return {("metric", name): [kind] for name, kind in metrics} | {("alert", name): [] for name in alerts}


def csv_columns(worker, asset):
    fixtures = ROOT / "tests/fixtures/v1"
    texts = {
        "score": cli("score", fixtures / "samples.csv", "--model", fixtures / "auto.json").stdout,
        "journal": worker.http.get("/v1/journal.csv", params={"asset": asset}).text,
        "labels": worker.http.get(f"{asset_path(asset)}/labels.csv").text,
    }
    return {("csv", name): text.splitlines()[0].split(",") for name, text in texts.items()}


def offered(worker, asset):
    names = python_names() | commands() | routes(worker) | metrics_and_alerts(worker)
    return names | csv_columns(worker, asset)


def losses(then, now):
    def is_kept(kind, parts, found):
        return found[: len(parts)] == parts if kind in IN_ORDER else set(parts) <= set(found)

    return {
        key: [part for part in parts if part not in now.get(key, ())] or "gone or reordered"
        for key, parts in then.items()
        if key not in now or not is_kept(key[0], parts, now[key])
    }


def test_every_released_name_is_still_offered_with_all_its_parts(worker, asset):
    assert losses(released(), offered(worker, asset)) == {}


def test_an_argument_that_was_added_has_a_default():
    for (kind, name), arguments in released().items():
        if kind == "python":
            added = parameters_of(name)[len(arguments) :]
            assert [each.name for each in added if each.default is each.empty] == [], name


def add_what_is_new():
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder)) as store,
        Worker(Path(folder), "--redis-url", store.url) as worker,
    ):
        store.publish("pump", pump.model())
        now = offered(worker, "pump")
    assert losses(released(), now) == {}
    names = released() | {key: parts for key, parts in now.items() if key[0] != "python" or key[1] in PUBLIC}
    NAMES.write_text("".join(f"{' '.join([*key, *parts])}\n" for key, parts in sorted(names.items())))


if __name__ == "__main__":
    add_what_is_new()
