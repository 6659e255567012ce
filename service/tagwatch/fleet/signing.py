"""Who acts and why: what every operator's action gives the journal."""

from typing import Annotated

import msgspec

from tagwatch import limits

Name = Annotated[str, msgspec.Meta(pattern=r"\S", max_length=limits.NAME_LENGTH)]


class Signed(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    by: Name = "operator"


class Noted(Signed, kw_only=True):
    note: Annotated[str, msgspec.Meta(max_length=1000)] = ""


class Reasoned(Signed, kw_only=True):
    reason: Annotated[str, msgspec.Meta(pattern=r"\S", max_length=1000)]
