"""A message, and how it is written so that users' text stays text wherever it is shown."""

import html
import re
from typing import Literal, NamedTuple

Tone = Literal["info", "success", "warning", "failure"]
Form = Literal["plain", "chat", "markdown", "html"]
"""`plain` is for what shows text as it is. `chat` is said to be text too, but may be read as markup."""

_BREAK = "\u200b"
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]+")
# Every chat has its own markup, and few share a way to escape it. These look alike and mean nothing.
_LOOK_ALIKES = str.maketrans("<>*`~|\\[]", "\uff1c\uff1e\u2217\u02cb\u223c\u2223\u2216\uff3b\uff3d")
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
_MENTION_OR_ENTITY = re.compile(r"[@#&:](?=[^\W\d]|[#&])|[@#](?=\d)")
_BLOCK_START = re.compile(r"^(?=\W|\d+[.)] )")


class Line(NamedTuple):
    text: str
    link: str | None = None


class Message(NamedTuple):
    title: str
    tone: Tone
    lines: tuple[Line, ...]
    listed: tuple[Line, ...] = ()
    """They follow, as far as there is room."""
    unlisted: int = 0

    def heading(self, form: Form) -> str:
        """A mail program would decode "=?...?=" in a subject. Apprise escapes a title for HTML, or not."""
        return _one_line(self.title).replace("=?", f"={_BREAK}?") if form == "plain" else _inert(self.title)

    def body(self, form: Form, room: int) -> str:
        """It is longer than `room` only if it would be with nothing listed."""
        for shown in range(len(self.listed), -1, -1):
            more = self.unlisted + len(self.listed) - shown
            rest = [Line(f"And {more:,} more.")] if more and shown else []
            body = _join([*self.lines, *self.listed[:shown], *rest], form)
            if len(body) <= room:
                break
        return body


def _join(lines: list[Line], form: Form) -> str:
    return ("<br><br>" if form == "html" else "\n\n").join(_write(line, form) for line in lines)


def _write(line: Line, form: Form) -> str:
    text = _one_line(line.text) if form == "plain" else _inert(line.text)
    if form == "html":
        link = f' <a href="{html.escape(line.link)}">Open</a>' if line.link else ""
        return html.escape(text) + link
    if line.link is None:
        return text
    return f"{text} [Open]({line.link})" if form == "markdown" else f"{text}\n{line.link}"


def _one_line(text: str) -> str:
    return _CONTROLS.sub(" ", text).strip()


def _inert(text: str) -> str:
    """With nothing left that could format, link, hide or mention."""
    text = _EMPHASIS.sub("\uff3f", _one_line(text).translate(_LOOK_ALIKES))
    return _BLOCK_START.sub(_BREAK, _MENTION_OR_ENTITY.sub(rf"\g<0>{_BREAK}", text))
