"""What is wrong at present, for the log and for the collector's report."""

import logging
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from tagwatch.sampling.listing import first_few

_PASSING_SECONDS = 600
_LOG_EVERY_SECONDS = 60
_EXAMPLES = 3

log = logging.getLogger(__name__)


class _Trouble(NamedTuple):
    text: str
    logged: float
    ends: float


class Troubles:
    """One for each subject. A trouble that repeats does not fill the log."""

    def __init__(self) -> None:
        self._by_subject: dict[str, _Trouble] = {}

    def begin(self, subject: str, text: str) -> None:
        """It stands until it is ended."""
        before = self._by_subject.get(subject)
        if before is None or before.text != text:
            log.warning("%s", text)
            self._by_subject[subject] = _Trouble(text, time.monotonic(), math.inf)

    def end(self, subject: str, text: str | None = None) -> None:
        if self._by_subject.pop(subject, None) and text:
            log.info("%s", text)

    def mention(self, subject: str, text: str) -> None:
        """Something that happened, and is shown for a while."""
        now, before = time.monotonic(), self._by_subject.get(subject)
        logged = before.logged if before else -math.inf
        if now - logged >= _LOG_EVERY_SECONDS:
            log.warning("%s", text)
            logged = now
        self._by_subject[subject] = _Trouble(text, logged, now + _PASSING_SECONDS)

    def texts(self, only: str | None = None) -> list[str]:
        """Of one subject or of all, with that of the source first."""
        now = time.monotonic()
        ordered = sorted(self._by_subject.items(), key=lambda item: item[0] != "source")
        return [each.text for subject, each in ordered if each.ends > now and only in (None, subject)]


def some_of(names: Sequence[str]) -> str:
    return first_few(names, _EXAMPLES)
