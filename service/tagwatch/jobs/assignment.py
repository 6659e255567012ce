"""A job, as its own process sees it."""

import importlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from tagwatch.errors import TagwatchError
from tagwatch.jobs.queue import Job
from tagwatch.jobs.site import Site

T = TypeVar("T")

log = logging.getLogger(__name__)


class News(msgspec.Struct):
    """One line from a job's process."""

    progress: float = 0.0
    doing: str = ""
    result: msgspec.Raw = msgspec.Raw(b"null")
    error: str | None = None
    is_last: bool = False


class Assignment:
    def __init__(self, site: Site, job: Job, parameters: bytes, pipe: BinaryIO) -> None:
        self.site = site
        self.job = job
        self._parameters = parameters
        self._pipe = pipe

    def parameters(self, shape: type[T]) -> T:
        return msgspec.json.decode(self._parameters, type=shape)

    def stage(self, doing: str, start: float, end: float) -> Callable[[float], None]:
        """Begin a stage that spans this part of the whole. Gives a function that takes each share done."""
        done = 0.0

        def advance(share: float) -> None:
            nonlocal done
            done = min(done + share, 1.0)
            self._tell(News(round(float(start + done * (end - start)), 3), doing))

        advance(0)
        return advance

    def _tell(self, news: News) -> None:
        self._pipe.write(msgspec.json.encode(news) + b"\n")
        self._pipe.flush()


def carry_out(function: str, site: Site, job: Job, parameters: bytes) -> None:
    """The whole of a job's process."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # So that a library that prints garbles no news.
    _give_way_to_scoring()
    assignment = Assignment(site, job, parameters, pipe)
    try:
        module, _, name = function.partition(":")
        result = getattr(importlib.import_module(module), name)(assignment)
        last = News(result=msgspec.Raw(msgspec.json.encode(result)), is_last=True)
    except (TagwatchError, OSError) as error:
        last = News(error=str(error).encode(errors="replace").decode(), is_last=True)
    except Exception:
        log.exception("The %s job for %r failed.", job.kind, job.subject)
        last = News(error="it met a fault in tagwatch; see the worker's log", is_last=True)
    assignment._tell(last)


def _give_way_to_scoring() -> None:
    """Use only processor time that is spare, and be the first to go if memory runs out."""
    if hasattr(os, "nice"):
        os.nice(19)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
