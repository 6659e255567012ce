"""What a table's names, title and rows of units say of its times and tags."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tagwatch.history.opening.sheet import Sheet
from tagwatch.history.options import DateOrder
from tagwatch.history.recognising.description import Zone
from tagwatch.history.spelling import dates, zones
from tagwatch.history.spelling.numbers import PLAIN
from tagwatch.history.spelling.units import looks_like_unit
from tagwatch.history.table import TagInfo
from tagwatch.sampling import vocabulary

_UTC = re.compile(r"(?i)(?<![a-z])(?:UTC|GMT)(?: ?[-+](?:1[0-4]|0?[0-9])(?::?[0-5][0-9])?)?(?![a-z0-9])")
_OFFSET = re.compile(r"(?i)(?:[(\[]|(?:zone|offset|tz)\W{1,3}?)\s*([-+][0-9]{1,2}(?::?[0-9]{2})?)(?![0-9.,])")
_PLACE = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_SAYS_ZONE = re.compile(r"(?i)time ?zone|zeitzone|\btz\b|fuseau|zona horaria|时区")
_SAYS_TIMES = re.compile(r"(?i)\b(times|timestamps?|dates|zeiten|zeitstempel|heures|utc.offset)\b")
_SAYS_EXPORT = re.compile(r"(?i)export|creat|generat|print|download|erstellt|gedruckt|modif|calibr")
_REGIONS = {
    r"eastern( standard| daylight)? time|time \(et\)": "America/New_York",
    r"central( standard| daylight)? time|time \(ct\)": "America/Chicago",
    r"mountain( standard| daylight)? time|time \(mt\)": "America/Denver",
    r"pacific( standard| daylight)? time|time \(pt\)": "America/Los_Angeles",
    r"central european (summer )?time|(central|w\.) europe standard time|mitteleuropäische": "Europe/Berlin",
    r"北京时间|beijing time|china standard": "Asia/Shanghai",
}
_DATE_PATTERN = re.compile(
    r"(?i)(?<![^\W_])%?(d{1,2}|m{1,2}|y{1,4}|tt|j{2,4}|a{2,4}|gg|дд|мм|г{2,4})[-/._]%?(d{1,2}|m{1,2}|tt|jj|мм)"
    r"[-/._]%?(d{1,2}|y{1,4}|tt|j{2,4}|a{2,4}|дд|г{2,4})(?![^\W_])"
)
_NUMERIC_DATE = re.compile(r"(?<![0-9./-])([0-9]{1,2})([-/.])([0-9]{1,2})\2[0-9]{4}")
_SINCE = re.compile(r"(?i)([a-z]+)[ _]since[ _]([0-9]{4})(?:-([0-9]{1,2}-[0-9]{1,2}(?:[ T][0-9:]+)?))?")
_LAST_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]+)[)\]）]$")


class TimeHints(NamedTuple):
    order: DateOrder | None = None
    start: str | None = None
    """When the table begins, for times that do not say so themselves."""
    unit: str | None = None
    """Of numbers that count from `start`."""


def time_hints(sheet: Sheet, positions: Sequence[int]) -> TimeHints:
    own = _said_of(sheet, positions)
    lines = _title(sheet)
    order = next(filter(None, map(_order_in, own + lines)), None)
    if since := _SINCE.search(" ".join(own)):
        return TimeHints(order, f"{since[2]}-{since[3] or '01-01'}", since[1].casefold())
    starts = (_date_in(line) for line in lines if not _SAYS_EXPORT.search(line))
    return TimeHints(order, next(filter(None, starts), None))


def find_zone(sheet: Sheet, positions: Sequence[int]) -> Zone | None:
    own, lines = _said_of(sheet, positions), _title(sheet)
    own = [text for text in own if text.casefold() not in vocabulary.TIME - {"utc"}]
    for text in own:
        # Loggers name a column "Time (UTC)" or "Date Time, GMT-05:00".
        if zone := _zone_in(text, is_about_time=True):
            return Zone(zone, zones.is_offset(zone), text)
    found = {}
    for line in lines:
        is_about_time = bool(_SAYS_ZONE.search(line) or _SAYS_TIMES.search(line))
        # The zone of the moment of export need not be that of the rows.
        if (is_about_time or not re.search("[0-9]{2}:[0-9]{2} ", line)) and (
            zone := _zone_in(line, is_about_time)
        ):
            found[zone] = line
    if len(found) == 1:
        zone, line = found.popitem()
        return Zone(zone, False, line)
    unknown = [text for text in own if re.search(r"[(\[ ,_][A-Z]{1,3}[SD]?T\b|(?i:standard time)", text)]
    unknown += [*found.values(), *filter(_SAYS_ZONE.search, lines)]
    return Zone(None, False, unknown[0]) if unknown else None


def tag_info(sheet: Sheet) -> list[TagInfo]:
    """For each column: from rows beside the names, or else from the brackets in its name."""
    rows: dict[str, Sequence[str]] = {}
    titles = [
        row for row in sheet.above if _label_of(row) or (len(row) > 2 and all(row[1 : len(sheet.names)]))
    ]
    for row in (*sheet.below, *(row for row in reversed(titles) if len(row) >= len(sheet.names))):
        if kind := _label_of(row) or _content_of(row[1:]):
            rows.setdefault(kind, row)
    descriptions, units = (
        [cell if cell.strip("-–—") else None for cell in rows.get(kind, ())] + [None] * len(sheet.names)
        for kind in ("description", "unit")
    )
    return [
        TagInfo(description, unit.strip("()[]") if unit else _unit_in(name))
        for name, description, unit in zip(sheet.names, descriptions, units, strict=False)
    ]


def _label_of(row: Sequence[str]) -> str | None:
    word = vocabulary.word(row[0])
    return "unit" if word in vocabulary.UNIT else "description" if word in vocabulary.DESCRIPTION else None


def _content_of(cells: Sequence[str]) -> str | None:
    filled = [cell for cell in cells[:100] if cell]
    if not filled or any(PLAIN.fullmatch(cell) or dates.looks_like_time(cell) for cell in filled):
        return None
    if sum(map(looks_like_unit, filled)) >= len(filled) / 2:
        return "unit"
    return "description" if sum(len(cell.encode()) > 8 for cell in filled) >= len(filled) / 2 else None


def _unit_in(name: str) -> str | None:
    match = _LAST_BRACKETS.search(name)
    return match[1] if match and looks_like_unit(match[1]) else None


def _said_of(sheet: Sheet, positions: Iterable[int]) -> list[str]:
    """The names of some columns, and the cells under them."""
    return [row[i] for i in positions for row in (sheet.names, *sheet.below) if i < len(row) and row[i]]


def _title(sheet: Sheet) -> list[str]:
    return [" ".join(filter(None, row))[:500] for row in sheet.above]


def _zone_in(text: str, is_about_time: bool) -> str | None:
    if place := next(filter(zones.is_zone, _PLACE.findall(text)), None):
        return str(place)
    if utc := _UTC.search(text := text.replace("−", "-")):
        offset = _OFFSET.search(text) if utc[0].isalpha() else None
        return offset[1] if offset and zones.is_offset(offset[1]) else utc[0]
    for pattern, place in _REGIONS.items():
        if re.search(f"(?i)(?<!european )(?<!australian )(?<!aus )(?:{pattern})", text):
            return place
    words = re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text)
    if is_about_time:
        words += _OFFSET.findall(text) + [
            each.upper() for each in re.findall(r"[_(\[]([a-z]{3,4})\W?$", text)
        ]
    else:  # In a title, WEST is as likely to be a pump station, and EST-4 a tag.
        words = [
            word for word in words if word not in ("WEST", "WET") and re.search(rf"[ (]{word}(\)|$)", text)
        ]
    return next(filter(zones.is_zone, words), None)


def _order_in(text: str) -> DateOrder | None:
    """From a pattern such as MM/DD/YYYY or TT.MM.JJJJ, or from a date that can be read in only one way."""
    if pattern := _DATE_PATTERN.search(text):
        first, _, last = (part.casefold() for part in pattern.groups())
        return "mdy" if first[0] in "mм" else "ymd" if len(first) == 4 or last[0] in "dtд" else "dmy"
    for first, _, second in _NUMERIC_DATE.findall(text):
        if (int(first) > 12) != (int(second) > 12):
            return "dmy" if int(first) > 12 else "mdy"
    return None


def _date_in(line: str) -> str | None:
    """The first date in a line, with its time of day if it has one."""
    words = re.sub(r"(?<=[^\W\d])[:=]", " ", line).split()[:30]
    spans = (" ".join(words[i : i + count]) for i in range(len(words)) for count in (5, 4, 3, 2, 1))
    return next(
        (span for span in spans if not re.search(r" (to|bis|au?)$", span) and dates.looks_like_date(span)),
        None,
    )
