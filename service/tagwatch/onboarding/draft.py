"""A draft: all that an engineer has given and chosen so far, on the way from exports to live assets."""

import hashlib
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct, field

from tagwatch import limits
from tagwatch.errors import NotFoundError
from tagwatch.sampling.info import TagInfo

MOST_ASSETS = 1_000
_MOST_PATTERNS = 50_000
_MOST_RANGES = 1_000

Text = Annotated[str, Meta(max_length=limits.NAME_LENGTH)]
Patterns = Annotated[tuple[Text, ...], Meta(max_length=_MOST_PATTERNS)]
Seconds = Annotated[float, Meta(ge=-6e10, le=2.5e11, description="Since 1970.")]
Answers = dict[str, Text | Patterns]
"""Reading options, by the names in `questions`."""


class Range(Struct, frozen=True, forbid_unknown_fields=True):
    """Both ends are inclusive."""

    start: Seconds
    end: Seconds


class Fault(Range, frozen=True):
    label: Text = "fault"


class OffWhen(Struct, frozen=True, forbid_unknown_fields=True):
    tag: Text
    operator: Literal["==", "!=", "<", "<=", ">", ">="]
    value: float | Text


class Caption(Struct, frozen=True, forbid_unknown_fields=True):
    description: Text | None = None
    unit: Text | None = None


class Choices(Struct, frozen=True, forbid_unknown_fields=True):
    """The form for one asset, which may be unfinished or wrong. A pattern is a tag's name or a glob."""

    name: Annotated[str, Meta(max_length=4 * limits.NAME_LENGTH)] = ""
    tags: Patterns = ()
    """None means all. Context tags, and those of the off condition, are taken as well."""
    ignore: Patterns = ()
    context: Patterns = ()
    off: Annotated[tuple[Annotated[tuple[OffWhen, ...], Meta(max_length=20)], ...], Meta(max_length=20)] = ()
    """The asset is off when all the conditions of any one of these hold."""
    faults: Annotated[tuple[Fault, ...], Meta(max_length=_MOST_RANGES)] = ()
    excluded: Annotated[tuple[Range, ...], Meta(max_length=_MOST_RANGES)] = ()
    calls_per_month: float = 1.0
    keep_suspects: bool = False
    normal: Patterns = ()
    """What a label column calls normal running, if not 0, ok or false."""
    descriptions: dict[str, Caption] = field(default_factory=dict)

    @property
    def described(self) -> dict[str, TagInfo]:
        return {tag: TagInfo(each.description, each.unit) for tag, each in self.descriptions.items()}


class Upload(Struct, frozen=True):
    id: str
    """The name of its file. `name` is only ever shown."""
    name: str
    bytes: int
    sha256: str


class TagList(Struct):
    upload: Upload
    warnings: tuple[str, ...] = ()


class Live(Struct, frozen=True):
    name: str
    training: str
    version: int
    warnings: tuple[str, ...] = ()


class Plan(Struct):
    """One asset of a draft. `asked` and `trained` are names of trainings."""

    choices: Choices = Choices()
    asked: str | None = None
    asked_live: bool = False
    """Whether the last thing asked for was to go live with it."""
    trained: str | None = None
    calls: int | None = None
    """In the back-test of `trained`."""
    live: Live | None = None


class Timeline(Struct, frozen=True):
    """The times that the last reading gave to rows spread evenly through these files."""

    files: list[str]
    rows: int
    times_ms: list[int]


class Draft(Struct):
    """Results are named after all that they depend on, so an old one is never taken for the present."""

    created: float
    changed: float
    sample: bool = False
    files: list[Upload] = []
    answers: Answers = {}
    asked: str | None = None
    """The reading that was last set going."""
    tag_list: TagList | None = None
    plans: dict[int, Plan] = {}
    timeline: Timeline | None = None

    @property
    def reading(self) -> str:
        return _named("read", [file.id for file in self.files], self.answers)

    def training(self, plan: Plan) -> str:
        return _named(
            "trained", self.reading, msgspec.structs.replace(plan.choices, name="", descriptions={})
        )

    def plan(self, key: int) -> Plan:
        if key not in self.plans:
            raise NotFoundError(f"the draft has no asset {key}")
        return self.plans[key]

    def is_trained(self, plan: Plan) -> bool:
        return plan.trained == self.training(plan)

    def is_live(self, plan: Plan) -> bool:
        live = plan.live
        return live is not None and (live.name, live.training) == (plan.choices.name, self.training(plan))

    def parts(self) -> set[str]:
        """The names of the files and folders that it needs."""
        uploads = [*self.files, *([self.tag_list.upload] if self.tag_list else [])]
        trainings = (plan.trained for plan in self.plans.values() if plan.trained)
        return {self.reading, *(upload.id for upload in uploads), *trainings}


def _named(kind: str, *inputs: object) -> str:
    return f"{kind}-{hashlib.sha256(msgspec.json.encode(inputs, order='sorted')).hexdigest()[:20]}"
