"""The condition under which an asset is off, such as `fan_running == 0 or speed < 5`."""

import math
import operator
import re
from collections.abc import Iterable
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from tagwatch.errors import InputError
from tagwatch.sampling.tags import Floats, TagSet
from tagwatch.sampling.values import Value, read_value

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_COMPARISON = re.compile(
    r"""\s*(?P<tag>"[^"]+"|'[^']+'|[^<>=!]+?)\s*(?P<operator>==|!=|<=|>=|<|>|=)\s*"""
    r"""(?P<value>"[^"]+"|'[^']+'|[^\s<>=!]+)(?:\s+(?P<join>and|or)\s+(?=\S)|\s*$)""",
    re.IGNORECASE,
)


class Comparison(msgspec.Struct, frozen=True):
    tag: str
    operator: str
    value: Value

    def resolve(self, tags: TagSet) -> tuple[int, float]:
        """The tag's position, and the value as one of its readings."""
        position = tags.position(self.tag)
        if position is None:
            raise InputError(f"the off condition names {self.tag!r}, which is not one of the tags")
        tag = tags[position]
        reading = tag.reading(self.value)
        if math.isnan(reading) or (tag.kind == "status" and self.value not in tag.states):
            raise InputError(
                f"the off condition compares {tag.name!r} with {self.value!r}, which it never is"
            )
        if self.operator not in (("==", "!=") if tag.kind == "status" else _OPERATORS):
            raise InputError(f"the off condition cannot use {self.operator} on {tag.name!r}; use == or !=")
        return position, reading


class OffCondition(msgspec.Struct, frozen=True):
    """Holds when all the comparisons of any one alternative hold."""

    text: str
    alternatives: tuple[tuple[Comparison, ...], ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        alternatives: list[list[Comparison]] = [[]]
        at = 0
        while True:
            match = _COMPARISON.match(text, at)
            if match is None or (value := read_value(_unquote(match["value"]))) is None:
                raise InputError(
                    f"cannot read the off condition at {text[at:]!r}; write it like "
                    "fan_running == 0, and join comparisons with 'and' or 'or'"
                )
            symbol = "==" if match["operator"] == "=" else match["operator"]
            alternatives[-1].append(Comparison(_unquote(match["tag"]), symbol, value))
            if match["join"] is None:
                return cls(text, tuple(map(tuple, alternatives)))
            if match["join"].lower() == "or":
                alternatives.append([])
            at = match.end()

    def comparisons(self) -> Iterable[Comparison]:
        return (comparison for alternative in self.alternatives for comparison in alternative)

    def holds(self, tags: TagSet, readings: Floats, was_off: bool = False) -> NDArray[np.bool_]:
        """(n,) for rows in time order. Where missing tags leave it open, the last answer stands."""
        truth = self._truth(tags, readings)
        last_known = np.maximum.accumulate(np.where(truth != 1, np.arange(len(truth)), -1))
        return np.where(last_known < 0, was_off, truth[last_known] == 2)

    def is_open(self, tags: TagSet, readings: Floats) -> NDArray[np.bool_]:
        """(n,) the rows in which missing tags leave it open."""
        is_open: NDArray[np.bool_] = self._truth(tags, readings) == 1
        return is_open

    def _truth(self, tags: TagSet, readings: Floats) -> NDArray[np.int_]:
        """Three-valued logic: 0 is no, 1 is unknown, 2 is yes, so that "and" is min and "or" is max."""
        truth: NDArray[np.int_] = np.max(
            [np.min([_truth(c, tags, readings) for c in each], axis=0) for each in self.alternatives], axis=0
        )
        return truth


def _truth(comparison: Comparison, tags: TagSet, readings: Floats) -> NDArray[np.int_]:
    position, threshold = comparison.resolve(tags)
    values = readings[:, position]
    return np.where(np.isnan(values), 1, 2 * _OPERATORS[comparison.operator](values, threshold))


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] and text[0] in "\"'" else text
