"""Numbers as an engineer would say them."""

from tagwatch.sampling import durations


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{100 * share:.2f}".rstrip("0").rstrip(".") + "%"


def duration(seconds: float | None) -> str:
    return "n/a" if seconds is None else durations.duration(1000 * seconds)
