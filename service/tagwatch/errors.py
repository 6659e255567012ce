"""Errors whose message is meant for the user, as it stands."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self


class Doubt(NamedTuple):
    """Something found in a file, and the reading options that settle it.

    The command line shows `text`. A page has no flags, so it shows `finding` and asks for the options.
    """

    text: str
    finding: str
    options: Mapping[str, tuple[str, ...]]
    """Fields of `ReadOptions`, each with the values that are worth offering, if they are known."""
    columns: tuple[str, ...] = ()
    """Of the table that it is about."""

    @classmethod
    def of(cls, finding: str, advice: str = "", **options: Iterable[str]) -> Self:
        """`advice` names the flags of the `options`."""
        text = f"{finding} {advice}" if advice else finding
        return cls(text, finding, {name: tuple(values) for name, values in options.items()})

    def about(self, source: str) -> Self:
        return self._replace(text=f"{source}: {self.text}", finding=f"{source}: {self.finding}")


class TagwatchError(Exception):
    """Shown as one message, with no traceback."""


class InputError(TagwatchError):
    """A file, sample or setting is wrong. The message names the cause and what settles it."""

    doubt: Doubt | None = None

    @classmethod
    def of(cls, doubt: Doubt) -> Self:
        error = cls(doubt.text)
        error.doubt = doubt
        return error


class TooLargeError(InputError):
    """An input is past one of the limits."""


class NotFoundError(TagwatchError):
    """No such asset, model version or alarm."""


class NoAssetError(NotFoundError):
    def __init__(self, message: str, asset: str = "") -> None:
        super().__init__(message)
        self.asset = asset


class RetiredError(NotFoundError):
    """The asset is on record, but is not watched."""


class ConflictError(TagwatchError):
    """The request makes no sense in the present state."""


class ForbiddenError(TagwatchError):
    """Only an engineer may do this."""


class ShutError(ForbiddenError):
    """Nobody may, since the worker has no engineer's token."""


class StoreUnavailableError(TagwatchError):
    """Redis is down, hung or full. Trying again later may work."""


class DiskError(TagwatchError):
    """A file cannot be written, since its disk is full or its folder is shut."""


class FormatError(TagwatchError):
    """Stored data is damaged, or was written by a newer release."""
