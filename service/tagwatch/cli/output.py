"""Results go to standard output; progress and warnings to standard error."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rich.console import Console

from tagwatch import files
from tagwatch.csvtext import printable as printable
from tagwatch.errors import InputError

stdout = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
stderr = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_NEARLY_DONE = 0.99


def say(text: str) -> None:
    stdout.print(printable(text))


def table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that are never cut short, whatever the terminal's width."""
    from rich.cells import cell_len

    lines = [[printable(str(cell)) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    padded = ([c + " " * (w - cell_len(c)) for c, w in zip(line, widths, strict=True)] for line in lines)
    # Past rich, which takes seconds over a whole unit's tags.
    print("".join("  ".join(cells).rstrip() + "\n" for cells in padded), end="", flush=True)


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Replace a file all at once, so that a crash leaves the old one."""
    try:
        with files.replacing(path, path.with_name(f".{path.name}.{os.getpid()}")) as file:
            yield file
    except (ConnectionError, TimeoutError):  # Not the file's fault, but that of the content's source.
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def warn(text: str) -> None:
    stderr.print(f"warning: {printable(text)}", style="yellow")


@contextmanager
def progress(
    description: str, total: float | None = None, *, hidden: bool = False
) -> Iterator[Callable[[float], None]]:
    """Show a bar and a running clock on a terminal; yields a function that advances the bar.

    It pulses until it is first advanced, and stays short of its end, where the clock would stop.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # Not `is_terminal` alone, which FORCE_COLOR makes true of a log file.
    if hidden or not (stderr.file.isatty() and stderr.is_interactive):
        yield lambda _: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=stderr, transient=True, redirect_stdout=False) as bar:
        task, done = bar.add_task(printable(description), total=None), 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            if total:
                bar.update(task, total=1, completed=min(done / total, _NEARLY_DONE))

        yield advance
