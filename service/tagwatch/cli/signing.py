"""Who acts and why, for the commands that write to the journal."""

import getpass
from typing import Annotated, TypeVar

from tagwatch.cli.flags import option
from tagwatch.errors import InputError

T = TypeVar("T")

Reason = Annotated[str, option("reason", "Why, for the journal.", metavar="TEXT")]
By = Annotated[str | None, option("by", "Who, for the journal.", metavar="NAME", show_default="your login")]


def signed(shape: type[T], by: str | None, limits: str = "", **fields: object) -> T:
    """An order, checked as the API checks it. `limits` tells of those of the command's other flags."""
    import msgspec

    try:
        return msgspec.convert({"by": _login() if by is None else by, **fields}, shape)
    except msgspec.ValidationError as error:
        more = limits and f", and {limits}"
        raise InputError(f"--reason and --by need a short text{more}: {error!s:.300}") from None


def signer(by: str | None) -> str:
    from tagwatch.fleet.signing import Signed

    return signed(Signed, by).by


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user often has no name.
        return "operator"
