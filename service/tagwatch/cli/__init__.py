"""The command line. Commands import numpy and the like in their bodies, so that --help starts fast."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from tagwatch.cli import alarms, archive, models, tags
from tagwatch.cli.collect import collect
from tagwatch.cli.demo import demo
from tagwatch.cli.evaluate import evaluate
from tagwatch.cli.inspect import inspect
from tagwatch.cli.output import printable, stderr
from tagwatch.cli.replay import replay
from tagwatch.cli.retrain import retrain
from tagwatch.cli.schedule import schedule
from tagwatch.cli.score import score
from tagwatch.cli.serve import serve
from tagwatch.cli.train import train
from tagwatch.errors import TagwatchError


class _Commands(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _show_switches_bare(self)


def _show_switches_bare(command: Any) -> None:
    """typer's help has `--dry-run <bool>`, which invites a value that the switch does not take."""
    for parameter in command.params:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for each in getattr(command, "commands", {}).values():
        _show_switches_bare(each)


app = typer.Typer(
    cls=_Commands,
    help="Watch plant equipment through its analog and two-valued tags.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo, inspect, train, retrain, score, evaluate, serve, collect, replay):
    app.command()(command)
models.app.command()(schedule)
app.add_typer(models.app, name="models")
app.add_typer(alarms.app, name="alarms")
app.add_typer(tags.app, name="tags")
app.add_typer(archive.app, name="archive")


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(version("tagwatch"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the release.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A tag's name may not fit the terminal's encoding.
    try:
        app(prog_name="tagwatch")
    except TagwatchError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    stderr.print(f"error: {printable(message)}", style="red")
    sys.exit(1)
