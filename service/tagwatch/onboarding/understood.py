"""What came of reading a draft's files, as `tagwatch inspect` would tell it."""

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from tagwatch.history.profile import TagProfile, find_gaps
from tagwatch.history.table import History, Role, columns_alike
from tagwatch.onboarding.draft import Answers
from tagwatch.onboarding.questions import Option, Question, all_options, question_of
from tagwatch.onboarding.wording import plain

OUTCOME = "outcome.json"

_MOST_FILES = 10
_MOST_LISTED = 200
_MOST_ROLES = 20
_FEW_NAMES = 5


class Fact(Struct):
    label: str
    text: str


class Columns(Struct):
    """Those that were taken as the same thing for the same reason."""

    role: str
    why: str
    names: list[str]
    """The first few."""
    count: int


class Table(Struct):
    file: str
    facts: list[Fact]
    columns: list[Columns]


class Gaps(Struct):
    count: int
    longest_seconds: float
    longest_start: float


class LabelRows(Struct):
    label: str
    rows: int


class Unused(Struct):
    name: str
    reason: str


class Understood(Struct):
    rows: int
    start: float
    end: float
    period_seconds: float
    tags: int
    tags_with_problems: int
    has_zone: bool | None
    """False if times with no zone were taken as UTC."""
    gaps: Gaps | None
    labels: list[LabelRows]
    files: list[Table]
    more_files: int
    ignored: list[Unused]
    warnings: list[Question]
    options: list[Option]


class Outcome(Struct):
    """One of the two."""

    understood: Understood | None = None
    question: Question | None = None
    columns: tuple[str, ...] = ()
    """Of the table that the question is about."""


def understand(history: History, profiles: Sequence[TagProfile], answers: Answers) -> Understood:
    columns = list(dict.fromkeys(role.column for roles in history.roles for role in roles))
    sheets = list(dict.fromkeys(source["sheet"] for source in history.sources if "sheet" in source))
    tables = list(zip(history.sources, history.roles, strict=True))
    labels = Counter(() if history.labels is None else history.labels.tolist())
    return Understood(
        rows=len(history.times),
        start=int(history.times[0]) / 1000,
        end=int(history.times[-1]) / 1000,
        period_seconds=history.grid.period_ms / 1000,
        tags=len(profiles),
        tags_with_problems=sum(is_troubled(profile, len(history.times)) for profile in profiles),
        has_zone=history.has_zone,
        gaps=_gaps(history),
        labels=[LabelRows(label or "", rows) for label, rows in labels.most_common(_MOST_LISTED)],
        files=[_table(source, roles) for source, roles in tables[:_MOST_FILES]],
        more_files=len(tables[_MOST_FILES:]),
        ignored=[Unused(name, plain(reason)) for name, reason in history.ignored[:_MOST_LISTED]],
        warnings=[question_of(doubt, answers, columns) for doubt in history.doubts[:_MOST_LISTED]],
        options=all_options(answers, columns, sheets),
    )


def is_troubled(profile: TagProfile, rows: int) -> bool:
    """A few missing values are listed with the tag, but every export has some."""
    return any(each.kind != "missing" or profile.missing >= rows / 100 for each in profile.problems)


def _gaps(history: History) -> Gaps | None:
    if not (gaps := find_gaps(history)):
        return None
    start_ms, end_ms = max(gaps, key=lambda gap: gap.end_ms - gap.start_ms)
    return Gaps(len(gaps), (end_ms - start_ms) / 1000, start_ms / 1000)


def _table(source: dict[str, str], roles: Sequence[Role]) -> Table:
    alike = columns_alike(roles)
    columns = [
        Columns(role, plain(why), names[:_FEW_NAMES], len(names)) for (role, why), names in alike.items()
    ]
    facts = [Fact(label.capitalize(), text) for label, text in source.items() if label != "file"]
    return Table(source["file"], facts, columns[:_MOST_ROLES])
