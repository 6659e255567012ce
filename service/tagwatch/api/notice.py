"""Trouble with tagwatch itself, which the console shows on every page."""

import msgspec


class Notice(msgspec.Struct, frozen=True):
    text: str
    """What is wrong and what to do, in a plain sentence or two."""
    link: str | None = None
    """The console's page that tells more, such as "#/notifications"."""
