"""The one answer to "is this asset being watched, and if not, why?"."""

from typing import Literal

import msgspec

from tagwatch.fleet.asset import Asset
from tagwatch.monitor.legend import Legend
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.sentences import WITHOUT_DATA
from tagwatch.sampling.durations import elapsed
from tagwatch.sampling.listing import first_few
from tagwatch.sampling.timestamps import format_timestamp

Reason = Literal[
    "store_outage",
    "no_model",
    "damaged_state",
    "muted",
    "collector",
    "rejected",
    "old_timestamps",
    "no_sample_yet",
    "silent",
    "insufficient_data",
    "off_unknown",
    "stuck_clock",
    "slow_feed",
]
_LACK_OF_DATA: tuple[Reason, ...] = ("no_sample_yet", "silent", "insufficient_data", "off_unknown")
_MOST_NAMED = 5


class Watch(msgspec.Struct, frozen=True):
    watched: bool
    """Whether a fault would be noticed as the model promises. An asset that is known to be off is watched."""
    reason: Reason | None
    """Why not."""
    detail: str
    """The answer in plain sentences."""


def watch_of(asset: Asset, monitor: Monitor | None) -> Watch:
    if asset.link.outage is not None:
        return Watch(False, "store_outage", "Redis is away: nothing is stored, and silence goes unnoticed.")
    if monitor is None:
        return Watch(False, "no_model", f"No version of its model can be loaded: {asset.load_error}")
    if asset.is_damaged:
        return Watch(False, "damaged_state", f"No sample can be taken, since {asset.load_error}")
    reason, detail = _answer(monitor, asset.legend, asset.link.clock())
    if (trouble := asset.link.collectors.trouble_of(asset.name)) is not None:
        reason, detail = "collector" if reason in _LACK_OF_DATA else reason, f"{detail} {trouble}"
    return Watch(reason is None, reason, detail)


def _answer(monitor: Monitor, legend: Legend, now_ms: int) -> tuple[Reason | None, str]:
    state, trouble = monitor.state, monitor.feed.trouble()
    if monitor.process.overrides.leave_too_little:
        return "muted", "So many tags are muted that the rest cannot be judged."
    if trouble == "silent" or state.verdict is None:
        return _why_silent(monitor, now_ms)
    missing = state.verdict.missing
    if trouble is None:
        return None, _all_is_well(monitor, legend, state.verdict.status == "off", missing)
    if trouble == "slow_feed":
        step, period = state.feed.slow_step_ms / 1000, monitor.scorer.model.grid.period_ms / 1000
        return trouble, (
            f"The feed is not what the model was trained on: a sample comes every {elapsed(step)}, "
            f"not every {elapsed(period)}. What arrives is judged, but a fault is seen late or not at all."
        )
    if trouble == "stuck_clock":
        return trouble, f"{WITHOUT_DATA[trouble]} The feed is not what the model was trained on."
    return trouble, f"{WITHOUT_DATA[trouble]} {_name_missing(monitor, legend, missing)}".rstrip()


def _why_silent(monitor: Monitor, now_ms: int) -> tuple[Reason, str]:
    state, unused = monitor.state, monitor.feed.unused_reason(now_ms)
    if unused == "old":
        return "old_timestamps", (
            f"Data arrives, but none of it is stamped after {format_timestamp(max(state.newest_ms, 0))}, "
            "so it moves no alarm. Check the sender's clock."
        )
    if unused == "ahead_of_clock":
        return "rejected", "Data arrives, but is stamped far ahead of this computer's clock. Check both."
    if unused is not None:
        return "rejected", f"Data arrives, but is rejected as {unused}."
    if state.received_ms is None:
        return "no_sample_yet", "No sample has come yet."
    return "silent", f"No sample has come for {elapsed(monitor.feed.silent_ms / 1000)}."


def _all_is_well(monitor: Monitor, legend: Legend, is_off: bool, missing: tuple[str, ...]) -> str:
    feed = monitor.state.feed
    sentences = ["It is off, and will be judged when it starts." if is_off else "Every sample is judged."]
    if missing and not is_off:
        sentences.append(_name_missing(monitor, legend, missing))
    if feed.lag_ms:
        lagging = legend.name(feed.lagging_tag)
        sentences.append(f"{lagging} arrives {elapsed(feed.lag_ms / 1000)} behind the other tags.")
    return " ".join(sentences)


def _name_missing(monitor: Monitor, legend: Legend, missing: tuple[str, ...]) -> str:
    muted = {tag for tag, override in monitor.state.overrides.items() if override.kind == "mute"}
    groups = {
        "Missing": [tag for tag in missing if tag not in muted],
        "Muted": [tag for tag in missing if tag in muted],
    }
    return " ".join(f"{word}: {_some(tags, legend)}." for word, tags in groups.items() if tags)


def _some(tags: list[str], legend: Legend) -> str:
    return first_few([legend.name(tag) for tag in tags], _MOST_NAMED)
