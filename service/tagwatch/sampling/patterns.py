"""Choosing tags by pattern: a tag's name or, where no tag has that name, a glob."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from tagwatch.errors import InputError
from tagwatch.sampling.values import tag_key

_NEAR_NAMES = 3


def match_tags(patterns: Iterable[str], names: Sequence[str], origin: str) -> list[str]:
    """The `names` that any pattern matches, in their own order. `origin` is for the error, such as a flag."""
    keys = [tag_key(name) for name in names]
    chosen: set[str] = set()
    for pattern in patterns:
        wanted = tag_key(pattern)
        found = [wanted] if wanted in keys else [key for key in keys if fnmatchcase(key, wanted)]
        if not found:
            near = get_close_matches(wanted.strip("*"), keys, _NEAR_NAMES, cutoff=0.4)
            hint = f"; near it are {', '.join(repr(names[keys.index(key)]) for key in near)}" if near else ""
            raise InputError(f"{origin} {pattern!r:.300} matches no tag{hint}")
        chosen.update(found)
    return [name for name, key in zip(names, keys, strict=True) if key in chosen]
