"""What a training leaves in a draft, for the engineer to judge before going live."""

from msgspec import Struct

from tagwatch.onboarding.understood import Fact

RESULT, MODEL, TRENDS = "result.json", "model.json", "trends.json"


class TestedCall(Struct):
    number: int
    time: float
    end: float | None
    """When no alarm stood any more. Null if one still did at the end."""
    summary: str
    label: str | None
    tags: list[str]
    fault: str | None
    """The marked fault that it belongs to."""


class TestedFault(Struct):
    start: float
    end: float
    label: str
    found: bool


class TestedBudget(Struct):
    budget: float
    calls: int
    """Outside marked faults."""
    per_month: float | None
    """Null if the held-out time is too short to say."""
    faults_found: int
    chosen: bool


class Backtest(Struct):
    text: str
    start: float | None = None
    """Null, as is `end`, if there was too little to hold any out."""
    end: float | None = None
    days: float = 0.0
    """Of normal running that could be judged."""
    is_short: bool = True
    """Whether that is too little to show that the budget holds."""
    calls: list[TestedCall] = []
    more_calls: int = 0
    faults: list[TestedFault] = []
    budgets: list[TestedBudget] = []


class TagAround(Struct):
    tag: str
    description: str | None
    unit: str | None
    states: list[str] | None
    """If there are any, the values are indices into them."""
    values: list[float | None]
    expected: list[float | None]


class CallTrend(Struct):
    time: float
    end: float | None
    summary: str
    times: list[float]
    tags: list[TagAround]


class Suspect(Struct):
    start: float
    end: float
    tag: str
    rows: int


class Result(Struct):
    summary: list[Fact]
    warnings: list[str]
    suspects: list[Suspect]
    likely_context: tuple[str, ...]
    backtest: Backtest
