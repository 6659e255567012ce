"""Influx line protocol: `measurement,label=a field=1.5,other="text" 1767600005000000000`."""

import re

from tagwatch import limits
from tagwatch.errors import InputError, TooLargeError
from tagwatch.ingest.batch import Batch
from tagwatch.ingest.jsonbody import decode_text
from tagwatch.ingest.metric import LABELS, add_metric

# Every repeat is possessive, so that no line makes a match backtrack.
_NAME = r"(?:[^\\, \n]++|\\[, ]?+)++"
_KEY = r"(?:[^\\,= \n]++|\\[,= ]?+)++"
_VALUE = r'"(?:[^"\\]++|\\[\s\S])*+"|[^",\s]*+'
_LINE = re.compile(
    rf"({_NAME})((?:,{_KEY}={_NAME}){{0,{LABELS}}}+) ++"
    rf"({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(\S++))?+[ \t\r]*+(?:\n|\Z)"
)
_LABEL = re.compile(rf",({_KEY})=({_NAME})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_BLANKS_AND_COMMENTS = re.compile(r"(?:\s++|#[^\n]*+)*+")
_MEASUREMENT_ESCAPE = re.compile(r"\\([, ])")
_NAME_ESCAPE = re.compile(r"\\([,= ])")
_TEXT_ESCAPE = re.compile(r'\\(["\\])')
_BITS = {"t": True, "true": True, "f": False, "false": False}

_TEXT_LENGTH = 4 * limits.NAME_LENGTH
"""Longer text is the name of no state, and is slow to unescape."""
_LONG_FAILURES = 10
"""Text may span lines, so a broken line can cost a scan of the whole body. Only this many may."""


def read_influx(body: bytes, now_ms: int, time_unit_s: int = 1) -> Batch:
    text = decode_text(body)
    if text.lstrip().startswith(('{"', "[{", "{\n", "{ ")):
        raise InputError("This is JSON, not line protocol: post it to /v1/ingest/telegraf.")
    batch, failures = Batch(now_ms, time_unit_s), 0
    start = _skip(text, 0)
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if line := _LINE.match(text, start, len(text) if failures < _LONG_FAILURES else end):
            _add_line(batch, *line.groups())
            end = line.end()
        else:
            failures += 1
            batch.reject("malformed", text[start:end].rstrip())
        start = _skip(text, end)
    return batch


def _skip(text: str, start: int) -> int:
    blanks = _BLANKS_AND_COMMENTS.match(text, start)
    return blanks.end() if blanks else start


def _add_line(batch: Batch, measurement: str, label_text: str, field_text: str, time: str | None) -> None:
    fields: dict[str, object] = {}
    for count, field in enumerate(_FIELD.finditer(field_text), 1):
        if count > limits.BATCH_UPDATES:
            raise TooLargeError(f"A line has more than {limits.BATCH_UPDATES:,} fields: send less at once.")
        try:
            fields[_unescape(field[1])] = _value(field[2])
        except ValueError:
            batch.reject("malformed", field[0])
    if fields:
        labels = {_unescape(key): _unescape(value) for key, value in _LABEL.findall(label_text)}
        add_metric(batch, _MEASUREMENT_ESCAPE.sub(r"\1", measurement), labels, fields, time)


def _value(text: str) -> object:
    if text.startswith('"'):
        return _TEXT_ESCAPE.sub(r"\1", text[1:-1][:_TEXT_LENGTH])
    if (bit := _BITS.get(text.lower())) is not None:
        return bit
    if "_" in text:  # Python alone takes "1_0" for ten.
        raise ValueError(text)
    return float(text[:-1] if text.endswith(("i", "u")) else text)


def _unescape(name: str) -> str:
    return _NAME_ESCAPE.sub(r"\1", name) if "\\" in name else name
