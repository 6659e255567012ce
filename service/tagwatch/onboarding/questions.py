"""The reading options as questions that a page can ask, and its answers as `ReadOptions`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from tagwatch.errors import Doubt, InputError
from tagwatch.history.options import ReadOptions
from tagwatch.onboarding.draft import Answers
from tagwatch.onboarding.wording import plain
from tagwatch.sampling.durations import duration_ms

_MOST_CHOICES = 300


class Choice(Struct):
    value: str
    label: str


class Option(Struct):
    name: str
    label: str
    ask: str
    kind: Literal["one", "many"]
    choices: list[Choice]
    free: bool
    """Whether a value may be given that is not among the choices."""
    value: str | tuple[str, ...] | None
    """The present answer."""


class Question(Struct):
    """Any one of the options may settle it. With none, it is only a warning."""

    text: str
    options: list[Option]


class _Setting(NamedTuple):
    field: str
    label: str
    ask: str
    choices: Mapping[str, str] = {}
    """Labels by value."""
    many: bool = False
    closed: bool = False
    of_columns: bool = False
    convert: Callable[[str], object] = str


def _columns(field: str, label: str, ask: str, choices: Mapping[str, str] | None = None) -> _Setting:
    return _Setting(field, label, ask, choices or {}, many=True, of_columns=True)


def _duration(field: str, label: str, ask: str, *choices: str, least: int = 0) -> _Setting:
    offered = {each: each for each in choices}
    return _Setting(field, label, ask, offered, convert=lambda text: duration_ms(label, text, least))


def _row_number(text: str) -> int:
    if not (text.isdecimal() and len(text) < 7):
        raise InputError(f"The row of names is given by its number, such as 3, not {text!r}.")
    return int(text)


_ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "utf-16": "Unicode (UTF-16)",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "gbk": "Simplified Chinese",
    "big5": "Traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_DATE_ORDERS = {"dmy": "Day first (31/12/2025)", "mdy": "Month first (12/31/2025)", "ymd": "Year first"}
_DELIMITERS = {",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Space", "|": "Bar"}
_DECIMALS = {".": "Point (1.5)", ",": "Comma (1,5)"}
_LAYOUTS = {
    "wide": "A column for each tag",
    "long": "A row for each value, with a column that names its tag",
    "pairs": "Each tag has a time column of its own",
}
_HEADER_ROWS = {"0": "There is none"} | {str(row): f"Row {row}" for row in range(1, 6)}
_NO_TIMES = {"none": "None: the rows are in order"}
_AGES = ("10 min", "1 h", "8 h", "1 d", "30 d")

_SETTINGS = {
    "timezone": _Setting("timezone", "Time zone", "In which time zone are the times?"),
    "date_order": _Setting("date_order", "Dates", "How are the dates written?", _DATE_ORDERS, closed=True),
    "time_columns": _columns(
        "time_columns", "Time column", "Which columns hold the date and time?", _NO_TIMES
    ),
    "period": _duration(
        "period_ms",
        "Period",
        "How far apart are the samples?",
        "1 s",
        "5 s",
        "10 s",
        "1 min",
        "15 min",
        least=1,
    ),
    "sheet": _Setting("sheet", "Sheet", "Which sheet holds the data?"),
    "encoding": _Setting("encoding", "Encoding", "In which script is the text written?", _ENCODINGS),
    "delimiter": _Setting("delimiter", "Separator", "What separates the columns?", _DELIMITERS),
    "decimal": _Setting("decimal", "Decimal mark", "Which is the decimal mark?", _DECIMALS, closed=True),
    "header_row": _Setting(
        "header_row", "Row of names", "Which row holds the columns' names?", _HEADER_ROWS, convert=_row_number
    ),
    "layout": _Setting("layout", "Layout", "How is the table laid out?", _LAYOUTS, closed=True),
    "tag_columns": _columns("tag_columns", "Tag columns", "Which columns together say what a row is of?"),
    "value_columns": _columns("value_columns", "Value columns", "Which columns hold the values?"),
    "quality_columns": _columns(
        "quality_columns", "Quality columns", "Which columns say if a value is good?"
    ),
    "good_quality": _Setting("good_quality", "Good quality", "Which qualities mean good?", many=True),
    "label": _Setting("label", "Label column", "Which column says what was wrong?", of_columns=True),
    "ignore": _columns("ignore", "Columns to pass over", "Which columns should be passed over?"),
    "continuous": _columns(
        "continuous", "Read as numbers", "Which tags are numbers, whatever they look like?"
    ),
    "two_valued": _columns("two_valued", "Read as states", "Which tags are states, whatever they look like?"),
    "max_age": _duration(
        "max_age_ms", "Hold of numbers", "How long does a number stand with no update?", *_AGES
    ),
    "max_state_age": _duration(
        "max_state_age_ms", "Hold of states", "How long does a state stand with no update?", *_AGES
    ),
}


def read_options(answers: Answers) -> ReadOptions:
    fields: dict[str, Any] = {}
    for name, answer in answers.items():
        setting = _SETTINGS.get(name)
        if setting is None:
            raise InputError(f"there is no reading option {name!r:.300}; there are {', '.join(_SETTINGS)}")
        if setting.many:
            fields[setting.field] = (answer,) if isinstance(answer, str) else answer
        elif not isinstance(answer, str):
            raise InputError(f"{setting.label} takes one value, not a list")
        elif setting.closed and answer not in setting.choices:
            raise InputError(
                f"{setting.label} takes {' or '.join(map(repr, setting.choices))}, not {answer!r}"
            )
        else:
            fields[setting.field] = setting.convert(answer)
    return ReadOptions(**fields)


def question_of(doubt: Doubt, answers: Answers, columns: Sequence[str]) -> Question:
    names = {setting.field: name for name, setting in _SETTINGS.items()}
    options = [
        _option(names[field], answers, offered, doubt.columns or columns)
        for field, offered in doubt.options.items()
        if field in names
    ]
    return Question(plain(doubt.finding), options)


def all_options(answers: Answers, columns: Sequence[str], sheets: Sequence[str]) -> list[Option]:
    return [_option(name, answers, sheets if name == "sheet" else (), columns) for name in _SETTINGS]


def _option(name: str, answers: Answers, offered: Sequence[str], columns: Sequence[str]) -> Option:
    setting, answer = _SETTINGS[name], answers.get(name)
    usual = [*(columns[:_MOST_CHOICES] if setting.of_columns else ()), *setting.choices]
    # An earlier answer stays on offer, or answering this question would undo it.
    earlier = answer if isinstance(answer, tuple) else ()
    values = dict.fromkeys([*(offered[:_MOST_CHOICES] or usual), *earlier])
    choices = [Choice(value, setting.choices.get(value, value)) for value in values]
    kind: Literal["one", "many"] = "many" if setting.many else "one"
    return Option(name, setting.label, setting.ask, kind, choices, not setting.closed, answer)
