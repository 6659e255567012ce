"""What is the matter with an asset, and how much that needs attention."""

from collections.abc import Iterator
from typing import Literal, get_args

import msgspec

from tagwatch.fleet.views import AssetView
from tagwatch.monitor.alarm import Alarm
from tagwatch.monitor.drift import FAR

Need = Literal[
    "unacknowledged", "acknowledged", "trouble", "returned", "silenced", "advice", "running", "off"
]
"""Worst first. An abnormal sample is `running` until it has become an alarm, or the order would jump with
every stray sample."""
What = Literal[
    "alarm",
    "model_error",
    "not_watched",
    "drifted",
    "long_unusual",
    "stale_model",
    "outside",
    "watching",
    "normal",
    "off",
]
Urgency = tuple[int, int, float]
"""The lowest needs attention most."""

_NEEDS: tuple[Need, ...] = get_args(Need)
_CAUSES = ("fault", "unusual")
_ADVICE: tuple[What, ...] = ("drifted", "long_unusual", "stale_model", "outside")


class Condition(msgspec.Struct, frozen=True, omit_defaults=True):
    need: Need
    what: What
    alarm: int | None = None
    """The number of the standing alarm."""
    tags: tuple[str, ...] = ()
    """Those that have drifted, are long unusual, or lie outside what the model knows."""
    is_about_watch: bool = False
    """Whether the asset's `watch` says more about it."""


def conditions_of(view: AssetView) -> list[Condition]:
    """One or more, worst first."""
    alarms = [_of_alarm(view, alarm) for alarm in sorted(view.alarms, key=_gravity)]
    found = [*alarms, *_troubles(view, is_told=any(each.is_about_watch for each in alarms))]
    advice = list(_advice(view))
    if not found and (view.status == "off" or not advice):
        found.append(_quiet(view))
    return [*sorted(found, key=lambda each: _NEEDS.index(each.need)), *advice]


def urgency_of(view: AssetView, conditions: list[Condition]) -> Urgency:
    """An ended alarm that nobody has seen, or a shelf, lifts a quiet asset. Advice does not lift one that
    is off, since nothing about it can change until it starts."""
    worst = conditions[0]
    needs: list[Need] = [worst.need]
    if view.unacknowledged:
        needs.append("returned")
    if view.shelves:
        needs.append("silenced")
    place = min(map(_NEEDS.index, needs))
    for alarm in view.alarms:
        if alarm.number == worst.alarm:
            return place, *_gravity(alarm)
    if worst.what in _ADVICE:
        return place, len(_CAUSES) + 1 + _ADVICE.index(worst.what), -view.drift.size if view.drift else 0
    return place, len(_CAUSES) + 1 + len(_ADVICE), 0


def _gravity(alarm: Alarm) -> tuple[int, bool]:
    """A known fault, unusual running, then lack of data; and the machine before a sensor."""
    return _CAUSES.index(alarm.cause) if alarm.cause in _CAUSES else len(_CAUSES), alarm.sensor is not None


def _of_alarm(view: AssetView, alarm: Alarm) -> Condition:
    if not alarm.is_annunciated:
        return Condition("silenced", "alarm", alarm.number)
    # An alarm for lack of data stands for the watch's answer, unless Redis is the cause.
    is_blind = alarm.kind == "no_data" and view.watch.reason not in (None, "store_outage")
    need: Need = "acknowledged" if alarm.state == "acknowledged" else "unacknowledged"
    return Condition(need, "alarm", alarm.number, is_about_watch=is_blind)


def _troubles(view: AssetView, *, is_told: bool) -> Iterator[Condition]:
    """Reasons not to trust the asset's status. Shelving an alarm does not hide them."""
    if view.model_error and view.watch.reason not in ("no_model", "damaged_state"):
        yield Condition("trouble", "model_error")
    if not view.watch.watched and not is_told:
        yield Condition("trouble", "not_watched", is_about_watch=True)


def _advice(view: AssetView) -> Iterator[Condition]:
    """What no alarm says, but must not pass for normal running."""
    if drift := view.drift:
        told = {tag for alarm in view.alarms for tag in alarm.tags}
        # A tag has a rate once it has been followed for three days. Before, an hour's upset can look far.
        far = (each.tag for each in drift.tags if abs(each.size) >= FAR and each.per_day is not None)
        if drifted := tuple(tag for tag in far if tag not in told):
            yield Condition("advice", "drifted", tags=drifted)
        elif view.status == "unusual" and (known := tuple(t for t in drift.familiar if t not in told)):
            yield Condition("advice", "long_unusual", tags=known)
        if drift.stale:
            yield Condition("advice", "stale_model")
    if view.status != "no_data" and view.verdict and view.verdict.outside:
        yield Condition("advice", "outside", tags=view.verdict.outside)


def _quiet(view: AssetView) -> Condition:
    if view.status == "off":
        return Condition("off", "off")
    return Condition("running", "normal" if view.status == "normal" else "watching")
