"""The one way of matching a label, whether it comes from a file or from an operator."""

import re
from collections.abc import Iterable

from tagwatch.sampling.values import tag_key

_WHOLE_NUMBER = re.compile(r"([-+]?\d{1,18})[.,]0*")


def class_name(label: str) -> str:
    """A spreadsheet writes class 1 as 1.0."""
    whole = _WHOLE_NUMBER.fullmatch(label.strip())
    return str(int(whole[1])) if whole else label.strip()


def label_key(label: str) -> str:
    """What two spellings of one label have in common."""
    return tag_key(class_name(label))


def is_one_of(label: str, labels: Iterable[str]) -> bool:
    return label_key(label) in map(label_key, labels)
