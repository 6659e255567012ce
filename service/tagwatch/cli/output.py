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


def say(text: str) -> None:
    stdout.print(printable(text))


def table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that are never cut short, whatever the terminal's width."""
    from rich.cells import cell_len

    lines = [[printable(str(cell)) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        stdout.print(
            "  ".join(c + " " * (w - cell_len(c)) for c, w in zip(line, widths, strict=True)).rstrip()
        )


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
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal; yields a function that advances it."""
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(
        console=stderr, transient=True, disable=not stderr.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(escape(printable(description)), total=total)
        yield lambda amount: bar.advance(task, amount)
