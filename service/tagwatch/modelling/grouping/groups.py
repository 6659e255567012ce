"""Splitting tags into machines. Names propose a split, and movement confirms it or stands in for them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tagwatch.modelling.grouping.movement import Indices, Movement
from tagwatch.modelling.grouping.naming import SCHEMES, Names, Scheme, first_word, later_numbered
from tagwatch.sampling.columns import Column

_LEAST_TAGS = 3
_AMPLE_TAGS = 6
_ONE_MACHINE_TAGS = 30
"""So few tags that all begin alike are one machine's, however they move."""
_MOST_TAGS = 200
"""More than this are an area of a plant, and are split if there is any way to."""
_APART, _LEANING, _AGAINST = 0.6, 0.85, 1.25
"""Ties between parts over those within them: proof of a split, support for it, and proof against it."""
_MOST_SERVED = 20
"""The groups that one tag is offered to as context."""


@dataclass
class Group:
    """Tags are positions among the columns."""

    name: str
    """The part of their names that its tags share. Empty if they only move together."""
    tags: list[int]
    joined: dict[int, int] = field(default_factory=dict)
    """Tags whose names do not say so, each with the member that it moves most like."""
    context: list[int] = field(default_factory=list)
    """Tags that move with other groups as well, as weather and load do."""


class _Node(NamedTuple):
    tags: Indices
    depth: int = 0
    """How many words of their names are accounted for."""
    name: str = ""
    """Once it has one, it is taken for a machine unless its parts move apart."""


def find_groups(columns: Sequence[Column]) -> tuple[list[Group], list[int]]:
    """The groups, in the order of their first tags, and the tags that fit none."""
    names, movement = Names([column.name for column in columns]), Movement(columns)
    everything = np.arange(len(columns))
    groups = list(_Splitter(names, movement).groups(_Node(everything)))
    if len(groups) == 1:
        return [Group(names.shared(everything.tolist()), everything.tolist())], []
    _name_in_full(groups, names)
    rest = _attach(_unplaced(everything, groups), groups, movement)
    # What is left may hold a machine whose tags have nothing in common by name.
    clusters = next(movement.clusterings(rest), [])
    groups += [Group("", each.tolist()) for each in clusters if len(each) >= _LEAST_TAGS]
    rest = _unplaced(rest, groups)
    _name_by_members([group for group in groups if not group.name], groups, rest.tolist(), names)
    return sorted(groups, key=lambda group: min(group.tags)), _unplaced(rest, groups).tolist()


class _Splitter:
    def __init__(self, names: Names, movement: Movement) -> None:
        self._names = names
        self._movement = movement

    def groups(self, node: _Node) -> Iterator[Group]:
        """Tags that fit no part of a split are in none of them."""
        parts = self._by_name(node) or self._by_movement(node)
        if not parts:
            yield Group(node.name, node.tags.tolist())
        for part in parts:
            yield from self.groups(part)

    def _by_name(self, node: _Node) -> list[_Node]:
        inner = node
        # A word that nearly all share, such as the site's name, tells none apart.
        while len(parts := self._parts(inner, first_word)) == 1 and _cover(parts, node) > 0.8:
            inner = parts[0]._replace(name=node.name)
        splits = [(self._parts(inner, scheme), scheme) for scheme in SCHEMES]
        merits = [_cover(parts, inner) * self._merit(inner, parts, scheme) for parts, scheme in splits]
        return splits[int(np.argmax(merits))][0] if max(merits) > 0 else []

    def _parts(self, node: _Node, scheme: Scheme) -> list[_Node]:
        depth = node.depth + (scheme is first_word)
        return [
            _Node(np.array(tags), depth, f"{node.name} {name}".strip())
            for name, tags in self._names.split(node.tags.tolist(), node.depth, scheme).items()
            if len(tags) >= _LEAST_TAGS
        ]

    def _merit(self, node: _Node, parts: Sequence[_Node], scheme: Scheme) -> float:
        """From 0, if the parts do not seem to be machines, up to 1."""
        if _cover(parts, node) < 0.5 or not _are_peers([part.tags for part in parts]):
            return 0
        ratio = self._movement.contrast([part.tags for part in parts])
        if ratio is not None and ratio <= _APART:
            return 1 - ratio / 2 - 0.1 * (scheme is not first_word)
        if ratio is not None and ratio >= _AGAINST:
            return 0
        # Twins under one load move as one, so from here on the names must speak for themselves.
        if scheme is later_numbered:
            return 0 if node.name else 0.3
        if scheme is not first_word:
            return 0.1 if ratio is not None and ratio <= _LEANING and not node.name else 0
        words = [self._names.words[part.tags[0]][node.depth] for part in parts]
        are_numbered = 2 * sum(word.is_numbered for word in words) > len(words)
        are_folders = 2 * sum(word.ends_folder for word in words) > len(words)
        # Within what has a name already, a few tags of BEARING1 are a part, and many of FAN_A a machine.
        are_whole = _cover(parts, node) > 0.9 and min(len(part.tags) for part in parts) >= _AMPLE_TAGS
        if are_numbered and (are_folders or are_whole) if node.name else are_numbered or are_folders:
            return 0.5
        is_supported = ratio is None or ratio <= _LEANING
        return 0.2 if (is_supported and not node.name) or len(node.tags) > _MOST_TAGS else 0

    def _by_movement(self, node: _Node) -> list[_Node]:
        count = len(node.tags)
        if (node.name and count <= _MOST_TAGS) or (
            count <= _ONE_MACHINE_TAGS and self._names.begin_alike(node.tags.tolist())
        ):
            return []
        # The fewer the tags, the likelier that they are one machine, and the more proof it takes.
        least = int(self._movement.moves[node.tags].sum()) * (0.8 if count <= _ONE_MACHINE_TAGS else 0.5)
        for clusters in self._movement.clusterings(node.tags):
            parts = [each for each in clusters if len(each) >= _LEAST_TAGS]
            if _are_peers(parts) and sum(map(len, parts)) >= least:
                ratio = self._movement.contrast(parts)
                if ratio is not None and ratio <= (_LEANING if count > _MOST_TAGS else _APART):
                    return [node._replace(tags=each) for each in parts]
        return []


def _cover(parts: Sequence[_Node], node: _Node) -> float:
    return sum(len(part.tags) for part in parts) / len(node.tags)


def _are_peers(parts: Sequence[Indices]) -> bool:
    """Any one machine has a few tags that keep to themselves, such as those of its oil."""
    sizes = sorted(map(len, parts))
    return len(sizes) > 1 and sizes[-2] >= min(_AMPLE_TAGS, sizes[-1] / 2)


def _unplaced(tags: Indices, groups: Sequence[Group]) -> Indices:
    return np.setdiff1d(
        tags, [tag for group in groups for tag in (*group.tags, *group.joined, *group.context)]
    )


def _attach(tags: Indices, groups: Sequence[Group], movement: Movement) -> Indices:
    """Give each tag to the group that it moves with, or as context to several. Returns the others."""
    members = np.concatenate([group.tags for group in groups])
    starts = np.cumsum([0, *(len(group.tags) for group in groups[:-1])])
    moving = tags[movement.moves[tags]]
    for part, strengths in movement.ties(moving, members):
        by_group = np.maximum.reduceat(strengths, starts, axis=1)
        for tag, ties, closest in zip(moving[part].tolist(), by_group, strengths.argmax(axis=1), strict=True):
            served = np.flatnonzero(ties >= max(movement.least, _APART * ties.max()))
            if len(served) == 1:
                groups[served[0]].joined[tag] = int(members[closest])
            else:
                for number in served[np.argsort(-ties[served], kind="stable")[:_MOST_SERVED]]:
                    groups[number].context.append(tag)
    return _unplaced(tags, groups)


def _name_in_full(groups: Sequence[Group], names: Names) -> None:
    """A split needs only "seal" or "fd a", where a person would say "seal air fan" or "fd fan a"."""
    everywhere = names.lead([tag for group in groups for tag in group.tags])
    for group in groups:
        lead = names.lead(group.tags)
        own = lead[len(everywhere) :]
        if group.name and own and set(group.name.split()) <= set(" ".join(own).split()):
            # "a" or "3" alone is no name.
            group.name = " ".join(own if len("".join(own)) > 2 else lead[-len(own) - 1 :])


def _name_by_members(
    nameless: Sequence[Group], groups: Sequence[Group], rest: list[int], names: Names
) -> None:
    """Name a group after a word that only its tags have, and give it the `rest` that have the word too."""
    owners = Counter(word for group in groups for word in {w for tag in group.tags for w in names.terms(tag)})
    free = dict.fromkeys(rest)
    for group in nameless:
        shared = names.shared_terms(group.tags)
        if term := next((term for term in shared if owners[term] == 1), None):
            group.name = shared[term]
            for tag in [tag for tag in free if term in names.terms(tag)]:
                group.tags.append(tag)
                del free[tag]
