"""Dates and times of day written as text. The order of day and month is decided from the whole column."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tagwatch.errors import Doubt, InputError
from tagwatch.history.notes import Notes, quoted
from tagwatch.history.options import DateOrder
from tagwatch.history.spelling.text import distinct_places
from tagwatch.sampling.durations import DAY_MS

_YEARS = (1900, 2200)
"""Outside these, a date is a placeholder or a slip."""

# English, German, French, Spanish, Portuguese, Italian and Dutch, by their first letters.
_MONTH_NAMES = (
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt out ott", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

# Both `re` and polars read these patterns.
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-zäéû]{{0,7}}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_DATE = (
    rf"(?P<a>[0-9]{{4}}|[0-9]{{1,2}}|{_MONTH})(?P<mark>[-/. 年]|\. )"
    rf"(?P<b>[0-9]{{1,2}}|{_MONTH})(?:st|nd|rd|th)?(?:[-/. 月]|[.,] )(?P<c>[0-9]{{4}}|[0-9]{{1,2}})[日.]?"
)
_CLOCK = (
    r"(?P<half>上午|下午)? ?(?P<hour>[0-9]{1,2})(?:[:.h时-](?P<minute>[0-9]{1,2})分?"
    r"(?:[:.-]?(?P<second>[0-9]{1,2})秒?(?:[.,:](?P<fraction>[0-9]{1,9}))?)?)? ?(?P<meridiem>[ap]\.? ?m\.?)?"
)
_ZONE = (
    r"(?P<zone>(?:utc|gmt)? ?[-+][0-9]{1,2}(?::?[0-9]{2})?|[a-z]{1,5}|[a-z]+/[a-z_/-]+)"
    r"(?: ?[\[(][^\[(]*[\])]| [a-z_]+)?"
)
_STAMP = rf"(?i)^{_WEEKDAY}{_DATE}(?:(?:[ T_:-]|, | - | at ){_CLOCK} ?(?:{_ZONE})?)?$"
_REWRITES = (
    (
        r"^([0-9]{4})([0-9]{2})([0-9]{2})[T _-]?([0-9]{2}):?([0-9]{2}):?([0-9]{2})",
        "${1}-${2}-${3} ${4}:${5}:${6}",
    ),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})[T _-]?([0-9]{2}):?([0-9]{2})", "${1}-${2}-${3} ${4}:${5}"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})[T _-]?([0-9]{2})?$", "${1}-${2}-${3} ${4}"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2}) ", "${1}-${2}-${3} "),
    (rf"(?i)^([0-9]{{1,2}})({_MONTH})([0-9]{{2,4}})", "${1}-${2}-${3}"),
    (rf"(?i)^{_WEEKDAY}({_MONTH} [0-9]{{1,2}}) ([0-9:.]{{5,}}(?: [a-z]+)?) ([0-9]{{4}})$", "${1} ${3} ${2}"),
    (r"(?i)^([0-9]{1,2}:[0-9:.]+(?: ?[ap]m)?),? ([0-9a-z]+[-/. ].+)$", "${2} ${1}"),
    (r"^([0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2})日?([0-9]{2}[:时])", "${1} ${2}"),
    (r"日([0-9上下])", "日 ${1}"),
)
"""Rarer forms, turned into one that `_STAMP` reads."""

_HALVES = {
    "AM": r"dop\.?|vorm\.?|[vf]\.?m\.?|de\.|ap\.|π\.?μ\.?|öö|sa|pg|дп|午前|오전|ص",
    "PM": r"odp\.?|pop\.?|nachm\.?|[ne]\.?m\.?|du\.|ip\.|μ\.?μ\.?|ös|ch|ptg|пп|午後|오후|م",
}
"""Before or after the time, as other languages write them."""
_LOCAL_HALF = rf"(?i)(?:^|[ 0-9])(?:{'|'.join(_HALVES.values())})(?:$|[ 0-9])"
_DIGITS = r"[0-9]{1,2}[:.][0-9]{2}(?:[:.,][0-9]+){0,2}"
_TO_AM_PM = [
    rewrite
    for half, words in _HALVES.items()
    for rewrite in (
        (rf"(?i)({_DIGITS}) ?(?:{words})( [a-z].*)?$", f"${{1}} {half}${{2}}"),
        (rf"(?i)(^|[ 0-9.日])(?:{words}) ?({_DIGITS})( [a-z].*)?$", f"${{1}} ${{2}} {half}${{3}}"),
    )
]

EXCEL_DAY_ZERO = r"^(?:1899-12-3[01]|1904-01-01)[ T]"
"""What a workbook puts before a time of day."""
_TIME_OF_DAY = re.compile(
    rf"(?i)(?:{EXCEL_DAY_ZERO})?(?:上午|下午)? ?[0-9]{{1,2}}:[0-9]{{2}}(?::[0-9]{{2}}(?:[.,:][0-9]+)?)?"
    rf"(?: ?[ap]\.?m\.?)?(?: ?{_ZONE})?"
)
_COMPILED_STAMP = re.compile(_STAMP)
_COMPILED_LOCAL_HALF = re.compile(_LOCAL_HALF)
_COMPILED_REWRITES, _COMPILED_TO_AM_PM = (
    [(re.compile(old), re.sub(r"\$\{(\d)\}", r"\\g<\1>", new)) for old, new in rewrites]
    for rewrites in (_REWRITES, _TO_AM_PM)
)
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class DateOrderError(InputError):
    """Another file, read at the same time, may settle it."""


class WallClock(NamedTuple):
    """Times as a clock on the wall showed them."""

    ms: NDArray[np.int64]
    valid: NDArray[np.bool_]
    zones: pl.Series | None = None
    """What each row says of its zone, in upper case."""
    order: DateOrder | None = None
    """Of dates that could have been in another."""


def looks_like_date(cell: str) -> bool:
    # Digits alone are a number until the column's name says otherwise.
    if not 5 < len(cell) <= 80 or re.fullmatch(r"[-+]?\d*[.,]?\d*|\D*", cell):
        return False
    text = _plain(cell)
    if not (match := _COMPILED_STAMP.match(text)):
        for pattern, replacement in _COMPILED_REWRITES:
            text = pattern.sub(replacement, text, count=1)
        match = _COMPILED_STAMP.match(text.strip())
    return (
        match is not None and max(len(match["a"]), len(match["c"])) > 1 and not looks_like_time_of_day(cell)
    )


def looks_like_time_of_day(cell: str) -> bool:
    return len(cell) <= 80 and ":" in cell and _TIME_OF_DAY.fullmatch(_plain(cell)) is not None


def is_half_of_day(cell: str) -> bool:
    return re.fullmatch(rf"(?i)[ap]\.? ?m\.?|{'|'.join(_HALVES.values())}", cell) is not None


def _plain(cell: str) -> str:
    text = " ".join(cell.strip("'\"=").split())
    if _COMPILED_LOCAL_HALF.search(text):
        for pattern, replacement in _COMPILED_TO_AM_PM:
            text = pattern.sub(replacement, text, count=1)
    return " ".join(text.split())


def looks_like_time(cell: str) -> bool:
    return looks_like_time_of_day(cell) or looks_like_date(cell)


def read_dates(
    text: pl.Series,
    order: DateOrder | None,
    notes: Notes,
    is_series: bool = True,
    said: DateOrder | None = None,
) -> WallClock:
    """`is_series` says that the times follow one another closely, which is evidence of their order.

    `said` is the order that the file's header gives. It counts unless the dates contradict it.
    """
    if not text.count():
        return WallClock(np.zeros(len(text), np.int64), np.zeros(len(text), bool))
    if (wall := _read_iso(text)) is not None:
        return wall
    spellings, rows = distinct_places(text)
    distinct = pl.Series(spellings)
    parts = _parts(distinct)
    clock, has_clock = _clock(parts)
    readings = {each: _days(parts, each) for each in _ORDERS}
    is_open = _is_open(parts)
    if order is None and is_open.any():
        fits = said and readings[said][1].sum() == max(valid.sum() for _, valid in readings.values())
        order = said if fits else _decide(readings, clock, parts, distinct, is_open, is_series, notes)
    days, valid = readings[order or "dmy"]
    wrong = parts["a"].is_not_null().to_numpy() & ~valid & is_open
    if wrong.mean() > 0.01:
        raise notes.error(
            f"{quoted(distinct.filter(wrong)[:1])} is no date when read {_ORDERS[order or 'dmy']}.",
            "Check --date-order; one file must keep to one order.",
            date_order=(),
        )
    return WallClock(
        (days * DAY_MS + clock)[rows],
        (valid & has_clock)[rows] & (rows >= 0),
        parts["zone"].str.to_uppercase().gather(rows) if parts["zone"].count() else None,
        order if is_open.any() else None,
    )


def describe(order: DateOrder | None) -> str:
    return f", {_ORDERS[order]}" if order else ""


def _read_iso(text: pl.Series) -> WallClock | None:
    """The usual form, which polars reads twenty times as fast as it matches `_STAMP`."""
    match = re.fullmatch(
        r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(?:\.\d{1,3})?(Z|[-+]\d\d:?\d\d|)", text[0] or ""
    )
    if not match:
        return None
    times = text.str.to_datetime(f"%Y-%m-%d{match[1]}%H:%M:%S%.f{match[2]}", time_unit="ms", strict=False)
    if not times.dt.year().is_between(*_YEARS).fill_null(False).all():
        return None
    zones = pl.repeat(match[2], len(text), eager=True) if match[2] else None
    return WallClock(times.dt.epoch("ms").to_numpy(writable=True), np.ones(len(text), bool), zones)


def _parts(text: pl.Series) -> pl.DataFrame:
    # A single plain space is left alone, which is far quicker than replacing it.
    text = text.str.replace_all(r"\s\s+|[^\S ]", " ")
    if text.str.contains(_LOCAL_HALF).any():
        for pattern, replacement in _TO_AM_PM:
            text = text.str.replace(pattern, replacement)
        text = text.str.replace_all("  ", " ", literal=True)
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    if parts["a"].has_nulls():
        for pattern, replacement in _REWRITES:
            text = text.zip_with(parts["a"].is_not_null(), text.str.replace(pattern, replacement))
        parts = text.str.strip_chars().str.extract_groups(_STAMP).struct.unnest()
    return parts


def _integers(text: pl.Series) -> NDArray[np.int64]:
    return text.cast(pl.Int64, strict=False).fill_null(0).to_numpy()


def _clock(parts: pl.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    hour, minute, second = (_integers(parts[name]) for name in ("hour", "minute", "second"))
    millisecond = (_integers(parts["fraction"].str.pad_end(4, "0").str.head(4)) + 5) // 10
    half = parts["meridiem"].fill_null(parts["half"]).str.head(1).str.to_lowercase()
    is_twelve_hour = half.is_not_null().to_numpy() & (hour <= 12)
    hour = np.where(
        is_twelve_hour, hour % 12 + 12 * half.is_in(["p", "下"]).fill_null(False).to_numpy(), hour
    )
    clock = ((hour * 60 + minute) * 60 + second) * 1000 + millisecond
    return clock, (minute < 60) & (second <= 60) & (clock <= DAY_MS)


def _is_named(text: pl.Series) -> NDArray[np.bool_]:
    return text.str.contains("^[^0-9]").fill_null(False).to_numpy()


def _has_four_digits(text: pl.Series) -> NDArray[np.bool_]:
    return text.str.contains("^[0-9]{4}").fill_null(False).to_numpy()


def _is_open(parts: pl.DataFrame) -> NDArray[np.bool_]:
    """Whether a date's own form leaves its order open."""
    return parts["a"].str.contains("^[0-9]{1,2}$").fill_null(False).to_numpy()


def _number_or_month(text: pl.Series) -> NDArray[np.int64]:
    names = [name for name in text.unique().drop_nulls() if not name.isdigit()]
    months = [_MONTHS.get(name[:4].casefold()) or _MONTHS.get(name[:3].casefold(), 0) for name in names]
    return _integers(text.replace(names, list(map(str, months))) if names else text)


def _days(parts: pl.DataFrame, order: DateOrder) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Days since 1970, and whether each date exists. A form that shows its own order overrules `order`."""
    a, b, c = (_number_or_month(parts[name]) for name in "abc")
    named_first, long_last = _is_named(parts["a"]), _has_four_digits(parts["c"])
    year_first = _has_four_digits(parts["a"]) | ((order == "ymd") & ~long_last & ~named_first)
    month_first = named_first | ((order == "mdy") & ~year_first & ~_is_named(parts["b"]))
    year = np.where(year_first, a, c)
    month = np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    is_short = ~long_last & ~_has_four_digits(parts["a"])
    year = np.where(is_short, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = ((months + i).astype("datetime64[D]").astype(np.int64) for i in (0, 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, valid & (year >= _YEARS[0]) & (year <= _YEARS[1])


def _decide(
    readings: dict[DateOrder, tuple[NDArray[np.int64], NDArray[np.bool_]]],
    clock: NDArray[np.int64],
    parts: pl.DataFrame,
    text: pl.Series,
    is_open: NDArray[np.bool_],
    is_series: bool,
    notes: Notes,
) -> DateOrder:
    most = max(int(valid.sum()) for _, valid in readings.values())
    orders = [order for order, (_, valid) in readings.items() if valid.sum() == most]
    if len(orders) == 1:
        return orders[0]
    times = {
        order: sorted_distinct((days * DAY_MS + clock)[valid]) for order, (days, valid) in readings.items()
    }
    # No country puts the month first between dots, but a logger may. It has to show it.
    has_dots = (parts["mark"].filter(is_open).str.head(1) == ".").all()
    if has_dots and {"dmy", "mdy"} <= set(orders) and _midnights(times["mdy"]) <= _midnights(times["dmy"]):
        orders.remove("mdy")
    orders = _distinct_readings(orders, times)
    fitting = len(orders)
    if is_series and fitting > 1:
        joins = {order: _joined_days(times[order]) for order in orders}
        orders = [order for order in orders if joins[order] == max(joins.values())]
    example = quoted(text.filter(is_open)[:1])
    if "dmy" in orders and "mdy" in orders:
        doubt = Doubt.of(
            f"dates such as {example} may be day first or month first, and nothing in the file tells.",
            "Give --date-order dmy or --date-order mdy.",
            date_order=["dmy", "mdy"],
        )
        raise DateOrderError.of(doubt.about(notes.source))
    is_guess = len(orders) > 1 and not _is_named(parts["b"]).any()
    if is_guess or (fitting > 1 and _swappable(readings, times, most)):
        notes.warn(
            f"dates such as {example} were read {_ORDERS[orders[0]]}.",
            "If that is wrong, give --date-order.",
            date_order=(),
        )
    return orders[0]


def sorted_distinct(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """Many times quicker than `np.unique` where they are nearly in order already."""
    numbers = np.sort(numbers)
    return numbers[np.diff(numbers, prepend=numbers[:1] - 1) > 0]


def _distinct_readings(
    orders: Iterable[DateOrder], times: dict[DateOrder, NDArray[np.int64]]
) -> list[DateOrder]:
    first: dict[bytes, DateOrder] = {}
    for order in orders:
        first.setdefault(times[order].tobytes(), order)
    return list(first.values())


def _swappable(
    readings: dict[DateOrder, tuple[NDArray[np.int64], NDArray[np.bool_]]],
    times: dict[DateOrder, NDArray[np.int64]],
    most: int,
) -> bool:
    both_fit = readings["dmy"][1].sum() == readings["mdy"][1].sum() == most
    return bool(both_fit) and not np.array_equal(times["dmy"], times["mdy"])


def _joined_days(times: NDArray[np.int64]) -> int:
    """How often the times run on into the next day. Dates alone, if few, may as well be months apart."""
    days = sorted_distinct(times // DAY_MS)
    has_clock = bool(np.diff(times % DAY_MS).any())
    return int(np.sum(np.diff(days) == 1)) if has_clock or len(days) > 12 else 0


def _midnights(times: NDArray[np.int64]) -> int:
    """How often the times cross midnight with no longer a step than they take within a day."""
    steps, is_new_day = np.diff(times), np.diff(times // DAY_MS) > 0
    return 0 if is_new_day.all() else int(np.sum(steps[is_new_day] <= 2 * np.median(steps[~is_new_day])))
