"""The simulated fan with its own tags and one neighbour's, for timelines of faults that overlap."""

from dataclasses import replace
from functools import cache

from tagwatch.model.off import OffCondition
from tagwatch.monitor.delays import Delays
from tagwatch.monitor.monitor import Monitor
from tagwatch.monitor.scoring import Scorer
from tagwatch.monitor.state import AssetState, dump_state, load_state
from tagwatch.simulation import Episode, simulate_fan, spread_faults
from tagwatch.simulation.signals import START_MS
from tagwatch.training import TrainOptions, find_labels, train

_TRAINING_ROWS = 30_000
_SIZE = {"continuous": 47, "two_valued": 60}


@cache
def model():
    """It knows the faults `bearing`, `cylinder_vibration` and `stall`."""
    episodes = [*spread_faults(_TRAINING_ROWS), Episode("stop", 3000, 300)]
    past = simulate_fan(_TRAINING_ROWS, episodes, start_ms=START_MS - 2 * 86_400_000, **_SIZE)
    return train(past, find_labels(past), TrainOptions(off=OffCondition.parse("fan_running == 0"))).model


def history(rows, *episodes, seed=1):
    """Episodes are (kind, first row, rows)."""
    return simulate_fan(rows, [Episode(*each) for each in episodes], seed=seed, **_SIZE)


def altered(history, tag, rows, change):
    """With `change` applied to those rows of the tag."""
    columns = [replace(column, data=column.data.copy()) for column in history.columns]
    data = next(column for column in columns if column.name == tag).data
    data[rows] = change(data[rows])
    return replace(history, columns=tuple(columns))


def with_dead(history, tag, start, stop=None):
    return altered(history, tag, slice(start, stop), lambda values: 0 * values)


def with_offset(history, tag, offset, start, stop=None):
    return altered(history, tag, slice(start, stop), lambda values: values + offset)


class Timeline:
    """Feeds a history to monitors. Each step is a restart: it begins with nothing but the stored state."""

    def __init__(self, history, model_in_use=None):
        self.scorer = Scorer("fan", model_in_use or model(), 1)
        self.times = history.times.tolist()
        self.readings = self.scorer.model.tags.read_columns(history.columns, slice(None), len(self.times))
        self.state = AssetState()
        self.verdicts, self.events, self.tag_events = [], [], []

    @property
    def now_ms(self):
        return self.times[max(0, len(self.verdicts) - 1)]

    def do(self, work):
        self.state = load_state(dump_state(self.state))
        monitor = Monitor(self.scorer, self.state, Delays(), self.now_ms)
        result = work(monitor)
        self.events += monitor.alarms.events
        self.tag_events += monitor.process.overrides.events
        return result

    def run_to(self, row):
        """The calls on the way, with a restart half way there."""
        start = len(self.verdicts)
        for rows in (slice(start, (start + row) // 2), slice((start + row) // 2, row)):
            self.verdicts += self.do(lambda m, rows=rows: m.observe(self.times[rows], self.readings[rows]))
        return [verdict for verdict in self.verdicts[start:] if verdict.raised]

    def act(self, action, number, *arguments):
        """On a standing alarm."""
        self.do(lambda monitor: getattr(monitor.alarms, action)(self.standing[number], *arguments))

    def decide(self, action, *tags, **how):
        self.do(lambda monitor: getattr(monitor.process.overrides, action)(*tags, by="day shift", **how))

    @property
    def standing(self):
        return {alarm.number: alarm for alarm in self.state.alarms.standing_of("abnormal")}
