"""How flags are declared and read, and those that several commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tagwatch.errors import InputError
from tagwatch.sampling.durations import duration_ms as duration_ms

if TYPE_CHECKING:
    from tagwatch.monitor.delays import Delays


def option(name: str, text: str, **more: Any) -> Any:
    """A flag, and the TAGWATCH_* variable of the same name."""
    variable = "TAGWATCH_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", help=text, envvar=variable, callback=_split_at_commas, **more)


def _split_at_commas(context: typer.Context, flag: typer.CallbackParam, value: Any) -> Any:
    """typer would split a variable's list at spaces, which tag names often hold."""
    source = context.get_parameter_source(flag.name or "")
    if flag.multiple and source is not None and source.name == "ENVIRONMENT":
        return os.environ[str(flag.envvar)].split(",")
    return value


Asset = Annotated[str, option("asset", "The asset's name.", metavar="NAME")]
SomeAsset = Annotated[str | None, option("asset", "Only this asset.", metavar="NAME")]
AsJson = Annotated[bool, option("json", "Write JSON.")]


def _delay(name: str, text: str, default: str) -> Any:
    return option(name, text, metavar="SECONDS", show_default=default, rich_help_panel="Alarms")


OnDelay = Annotated[
    float | None,
    _delay(
        "on-delay",
        "How long a condition lasts before it is an alarm.",
        "15, or 3 periods, or as long as passing upsets lasted in training",
    ),
]
OffDelay = Annotated[
    float | None, _delay("off-delay", "How long all is well before an alarm clears.", "60, or 12 periods")
]
StaleAfter = Annotated[
    float | None, _delay("stale-after", "How long without data before that is an alarm.", "120, or 3 periods")
]


def checked_delays(
    on_delay: float | None, off_delay: float | None, stale_after: float | None = None
) -> "Delays":
    import msgspec

    from tagwatch.monitor.delays import Delays

    try:
        return msgspec.convert(
            {"on_delay": on_delay, "off_delay": off_delay, "stale_after": stale_after}, Delays
        )
    except msgspec.ValidationError as error:
        raise InputError(f"a delay is out of range: {error}") from None


def data_folder(given: Path | None) -> Path:
    return (given or Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "tagwatch").expanduser()


def read_secret(path: Path | str) -> str:
    secret = Path(path).read_text(encoding="utf-8-sig", errors="replace").strip()
    if not secret:
        raise InputError(f"{path} is empty, and should hold a secret")
    return secret


def token_from(role: str, given: str | None, path: Path | None) -> str | None:
    if given and path:
        raise InputError(f"the {role} token is given both directly and as a file; give it once")
    return read_secret(path) if path else given or None
