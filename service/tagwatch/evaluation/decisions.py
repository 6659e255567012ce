"""What people have said of an asset's alarms and tags."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from tagwatch.history.ranges import LabelRange
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.casebook import abnormal_alarms
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.override import Override, Spell
from tagwatch.monitor.state import load_state
from tagwatch.store.records import Records


class Decisions(NamedTuple):
    alarms: Sequence[Alarm] = ()
    """The asset's abnormal alarms, marked or not. Of the oldest, only times, tags and marks are known."""
    accepted: Sequence[Override] = ()
    ranges: Sequence[LabelRange] = ()
    """Those of a labels file. A range that is labelled normal vouches for its rows."""
    delays: Delays = Delays()
    """The asset's own, which decide what lasts long enough to be an alarm."""
    spells: Sequence[Spell] = ()
    """Every mute and acceptance, past or present."""


async def read_decisions(records: Records) -> Decisions:
    """All but `ranges`, which the store does not hold."""
    # In this order, since what leaves the first two between the reads has entered the third.
    head, stored, casebook = await records.head(), await records.all_alarms(), await records.casebook()
    state = load_state(head.state if head else b"")
    spells = [each.spell() for each in state.overrides.values()]
    spells += (spell for each in casebook.spells for spell in msgspec.json.decode(each, type=list[Spell]))
    return Decisions(
        abnormal_alarms(stored, casebook.alarms),
        [override for override in state.overrides.values() if override.kind == "accept"],
        delays=state.delays,
        spells=sorted(spells, key=lambda spell: spell.start_ms),
    )
