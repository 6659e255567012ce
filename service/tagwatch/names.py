"""What an asset may be called."""

import unicodedata
from collections.abc import Collection
from difflib import get_close_matches

from tagwatch import limits
from tagwatch.errors import InputError


def check_asset_name(name: str) -> str:
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise InputError(f"an asset's name needs 1 to {limits.NAME_LENGTH} characters, not {len(name)}")
    if name != name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(f"the asset name {name!r} has control characters or padding; remove them")
    if name in (".", ".."):
        raise InputError(f"the asset name {name!r} cannot be part of a URL; choose another")
    return name


def likely_meant(name: str, assets: Collection[str]) -> str | None:
    """The asset of which `name` may be a misspelling. None if it is an asset's name, or like none."""
    by_folded = {asset.casefold(): asset for asset in assets}
    near = get_close_matches(name.casefold(), by_folded, 1, cutoff=0.75)
    return by_folded[near[0]] if near and name not in assets else None
