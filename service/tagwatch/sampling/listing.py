"""A long list in a sentence."""

from collections.abc import Sequence


def first_few(texts: Sequence[str], most: int, between: str = ", ", before_rest: str = " ") -> str:
    """Such as "a, b, c and 4 more"."""
    rest = len(texts) - most
    return between.join(texts[:most]) + (f"{before_rest}and {rest:,} more" if rest > 0 else "")
