"""What people have said of an asset's alarms and tags."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from tagwatch.history.ranges import LabelRange
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.override import Override
from tagwatch.monitor.state import load_state
from tagwatch.store.records import Records


class Decisions(NamedTuple):
    alarms: Sequence[Alarm] = ()
    """The asset's abnormal alarms, marked or not."""
    accepted: Sequence[Override] = ()
    ranges: Sequence[LabelRange] = ()
    """Those of a labels file. A range that is labelled normal vouches for its rows."""
    delays: Delays = Delays()
    """The asset's own, which decide what lasts long enough to be an alarm."""


async def read_decisions(records: Records) -> Decisions:
    """All but `ranges`, which the store does not hold."""
    head = await records.head()
    state = load_state(head.state if head else b"")
    alarms = (msgspec.json.decode(each, type=Alarm) for each in await records.all_alarms())
    return Decisions(
        [alarm for alarm in alarms if alarm.kind == "abnormal"],
        [override for override in state.overrides.values() if override.kind == "accept"],
        delays=state.delays,
    )
