"""Prometheus metrics of an asset's alarms, and of the tags that are muted or accepted."""

from collections.abc import Iterator

from tagwatch.api.exposition import Series
from tagwatch.fleet.journal import leading_contributions
from tagwatch.fleet.views import AssetView

FAMILIES = {
    "alarm_active": ("gauge", "1 while an alarm stands and is neither shelved nor suppressed."),
    "alarm_call": ("gauge", "For each annunciated abnormal alarm, the number of its latest call."),
    "alarm_class": ("gauge", "1 for the class of each standing fault alarm."),
    "alarm_state": ("gauge", "1 for the state of the most urgent alarm of each kind."),
    "alarms_standing": ("gauge", "Abnormal alarms that stand, shelved and suppressed ones included."),
    "alarms_unacknowledged": ("gauge", "Alarms that await acknowledgement, standing or returned."),
    "top_tag_share": ("gauge", "Each top tag's share in its standing alarm."),
    "suspect_sensor": ("gauge", "1 for each tag that is set aside as a probable sensor fault."),
    "overridden_tags": ("gauge", "Tags that an operator has muted, and that one has accepted."),
    "tag_override": ("gauge", "1 for each of the tags that were last muted or accepted."),
}
_MOST_NAMED_OVERRIDES = 10


def alarm_series(view: AssetView) -> Iterator[Series]:
    active = {a.cause if a.kind == "abnormal" else a.kind for a in view.alarms if a.is_annunciated}
    for cause in ("fault", "unusual", "no_data"):
        yield "alarm_active", {"cause": cause}, cause in active
    for kind, state in view.alarm_states.items():
        yield "alarm_state", {"kind": kind, "state": state}, 1
    yield "alarms_unacknowledged", {}, view.unacknowledged

    abnormal = [alarm for alarm in view.alarms if alarm.kind == "abnormal"]
    yield "alarms_standing", {}, len(abnormal)
    for alarm in abnormal:
        if alarm.is_annunciated:
            labels = {"alarm": str(alarm.number), "cause": alarm.cause, "summary": alarm.summary}
            yield "alarm_call", labels, alarm.call
    for label in {alarm.label for alarm in abnormal if alarm.label is not None}:
        yield "alarm_class", {"class": label}, 1
    for sensor in {alarm.sensor for alarm in abnormal if alarm.sensor is not None}:
        yield "suspect_sensor", {"tag": sensor}, 1
    # Only alarms' tags, since those of stray abnormal samples would make a series of every tag in time.
    for contribution in leading_contributions(abnormal):
        yield "top_tag_share", {"tag": contribution.tag}, contribution.share

    for decision in ("mute", "accept"):
        yield "overridden_tags", {"kind": decision}, sum(each.kind == decision for each in view.overrides)
    for override in view.overrides[-_MOST_NAMED_OVERRIDES:]:
        yield "tag_override", {"tag": override.tag, "kind": override.kind}, 1
