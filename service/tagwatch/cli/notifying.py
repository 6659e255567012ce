"""The flags of `serve` that set up notifications."""

import os
import re
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

import typer

from tagwatch.cli.flags import option
from tagwatch.errors import InputError

if TYPE_CHECKING:
    from tagwatch.notify.duties import Notifier
    from tagwatch.notify.receiver import Receiver

_PANEL = "Notifications"
_BETWEEN_URLS = re.compile(r"[\s,]*\n\s*|,?\s+(?=\w+://)")


def _split_urls(context: typer.Context, flag: typer.CallbackParam, value: Any) -> Any:
    """An Apprise URL may hold commas, and spaces too."""
    source = context.get_parameter_source(flag.name or "")
    if source is not None and source.name == "ENVIRONMENT":
        return _BETWEEN_URLS.split(os.environ[str(flag.envvar)])
    return value


Notify = Annotated[
    list[str] | None,
    typer.Option(
        "--notify",
        help="Send calls here, such as mailtos://... or slack://... Repeatable.",
        metavar="APPRISE_URL",
        envvar="TAGWATCH_NOTIFY",
        callback=_split_urls,
        rich_help_panel=_PANEL,
    ),
]
NotifyFile = Annotated[
    Path | None, option("notify-file", "Holds such URLs, one a line.", metavar="FILE", rich_help_panel=_PANEL)
]
NotifyAsset = Annotated[
    list[str] | None,
    option(
        "notify-asset",
        "Tell them of these assets only. Repeatable.",
        metavar="PATTERN",
        rich_help_panel=_PANEL,
    ),
]
NotifyClearing = Annotated[
    bool, option("notify-clearing", "Also tell them when an alarm clears.", rich_help_panel=_PANEL)
]
PublicUrl = Annotated[
    str | None,
    option(
        "public-url", "The console's address, for links in messages.", metavar="URL", rich_help_panel=_PANEL
    ),
]


def receivers_from(
    urls: list[str] | None, file: Path | None, assets: list[str] | None, clearing: bool
) -> tuple["Receiver", ...]:
    import asyncio

    from tagwatch.notify.duties import flagged_receivers

    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines() if file else []
    given = [url for each in (*(urls or ()), *lines) if (url := each.strip()) and not url.startswith("#")]
    if (assets or clearing) and not (given or file):
        raise InputError(
            "--notify-asset and --notify-clearing apply to the URLs of --notify, and none is given"
        )
    return asyncio.run(flagged_receivers(given, [each.strip() for each in assets or ()], clearing))


def notifier_for(receivers: tuple["Receiver", ...], public_url: str | None, own_url: str) -> "Notifier":
    """In links, a worker that listens on all addresses goes by this computer's name."""
    from tagwatch.notify.duties import Notifier
    from tagwatch.notify.receiver import check_console_url

    if public_url:
        return Notifier(check_console_url(public_url, "--public-url"), receivers)
    if (own := urlsplit(own_url)).hostname in ("0.0.0.0", "::"):
        return Notifier(f"{own.scheme}://{socket.gethostname()}:{own.port}", receivers)
    return Notifier(own_url, receivers)
