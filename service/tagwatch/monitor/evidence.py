"""What is remembered of the evidence for and against each alarm. Times are sample times."""

import msgspec

from tagwatch.sampling.durations import DAY_MS

_LONGEST_UPSET_MS = 7 * DAY_MS
"""A fault that stands for longer is how the machine now runs, and must not hide its wear."""


class Run(msgspec.Struct, gc=False, omit_defaults=True):
    """Consecutive samples in which a condition holds, or in which it does not."""

    abnormal: bool
    start_ms: int
    end_ms: int
    after_gap: bool = False

    @property
    def length_ms(self) -> int:
        return self.end_ms - self.start_ms


def extend(run: Run | None, abnormal: bool, time: int, stale_ms: float) -> Run:
    """The run that ends with this sample."""
    if run is None or run.abnormal != abnormal or time < run.end_ms:
        return Run(abnormal, time, time)
    is_gap = time - run.end_ms > stale_ms
    # Two samples on either side of a long gap do not show that a condition lasted. Gap after gap is a
    # slow feed, though, and what does arrive must be enough.
    if is_gap and not run.after_gap:
        run.start_ms = time
    run.end_ms, run.after_gap = time, is_gap
    return run


class Habit(msgspec.Struct, omit_defaults=True):
    """How a cause comes and goes."""

    returns: int = 0
    """Times in a row that it came back soon after it had cleared."""
    longest_pause_ms: int = 0


class Case(msgspec.Struct, omit_defaults=True):
    """The evidence behind one standing alarm."""

    start_ms: int
    seen_ms: int
    """When it last showed."""
    called_ms: int
    grown_ms: int
    """When it last grew or spread. For a short while after that it is still taking shape."""
    peaks: dict[str, float] = {}
    """The size of the evidence against each of its tags, once it had taken shape."""
    is_drift: bool = False
    """Whether it rests on the slow checks, and not on the fast ones."""
    has_shape: bool = False
    reading: float | None = None
    """Of the sensor, when it called."""
    votes: dict[str, int] = {}
    """Its samples by class, for each class that it has been called."""
    presence: Run | None = None
    worsening: Run | None = None
    habit: Habit = msgspec.field(default_factory=Habit)

    @property
    def is_upset(self) -> bool:
        return self.seen_ms - self.start_ms < _LONGEST_UPSET_MS


class Cleared(msgspec.Struct):
    """A cause that has cleared, and may come back."""

    label: str | None
    tags: tuple[str, ...]
    start_ms: int
    end_ms: int
    habit: Habit
