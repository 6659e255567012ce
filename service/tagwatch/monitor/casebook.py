"""An asset's abnormal alarms since it was first watched."""

from collections.abc import Iterable, Mapping

import msgspec

from tagwatch.monitor.alarm import Alarm

_UNKNOWN = {"asset": "", "kind": "abnormal", "state": "normal", "cause": "unusual"}


def abnormal_alarms(kept: Iterable[bytes], dropped: Mapping[int, bytes]) -> list[Alarm]:
    """From the store's JSON. Of those that retention has `dropped`, only times, tags and marks are known."""
    alarms = {
        number: msgspec.convert({**_UNKNOWN, "number": number, **msgspec.json.decode(each)}, Alarm)
        for number, each in dropped.items()
    }
    whole = (msgspec.json.decode(each, type=Alarm) for each in kept)
    alarms |= {alarm.number: alarm for alarm in whole if alarm.kind == "abnormal"}
    return list(alarms.values())
