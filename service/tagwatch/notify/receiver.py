"""A receiver: where its messages go, which it wants, and how far it has got."""

import re
from collections.abc import Callable, Sequence
from fnmatch import translate
from urllib.parse import urlsplit

import msgspec

from tagwatch.errors import InputError
from tagwatch.notify.news import News
from tagwatch.sampling.patterns import globs_of

_ADDRESS = re.compile(r"https?://[\w.:/%~\[\]-]+", re.IGNORECASE | re.ASCII)


class Receiver(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: str
    name: str
    service: str
    scheme: str
    url: str = ""
    """Of one that a flag gives, the store has all but this."""
    by_flag: bool = False
    assets: tuple[str, ...] = ()
    """Names, or patterns with * or ?. With none it hears of all assets."""
    clearing: bool = False
    console_url: str | None = None
    """For links, in place of the worker's own."""

    def __repr__(self) -> str:
        return f"Receiver({self.name!r})"

    def wants(self) -> Callable[[News], bool]:
        covers = matcher(self.assets)

        def is_wanted(news: News) -> bool:
            if news.asset is None:
                return self.clearing or self.id not in news.heard_by
            return covers(news.asset) and (self.clearing or news.kind in ("call", "unwatched"))

        return is_wanted


class Progress(msgspec.Struct, frozen=True, omit_defaults=True):
    position: int = 0
    """The number of the last entry of the outbox that it has dealt with."""
    waiting: int = 0
    """The entries for it that the last attempt left unsent."""
    sent: int = 0
    failures: int = 0
    sent_at: str | None = None
    trouble: str | None = None
    """What went wrong, if the last attempt did."""
    failing_since: str | None = None


def matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
    """Whether an asset is among those that `patterns` choose."""
    names = frozenset(patterns)
    wild = (each for each in names if "*" in each or "?" in each)
    globs = [re.compile(translate(glob)) for each in wild for glob in globs_of(each)]
    return lambda asset: not names or asset in names or any(glob.match(asset) for glob in globs)


def check_console_url(url: str, origin: str) -> str:
    """Without its last slash, or the page that it was copied from."""
    url = url.strip().partition("#")[0].rstrip("/")
    try:
        is_good = bool(_ADDRESS.fullmatch(url) and urlsplit(url).hostname and urlsplit(url).port != 0)
    except ValueError:
        is_good = False
    if not is_good:
        raise InputError(f"{origin} must look like http://plant-server:8000, with no password or query")
    return url
