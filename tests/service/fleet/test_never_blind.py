"""An asset is driven through all that befalls a feed, in any order, and two promises must hold."""

from collections import Counter
from contextlib import closing

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests import pump
from tests.bench import Bench

DAY = 86_400
LOST_TAGS = [("running",), (), ("temp",), ("temp", "running"), ("temp", "flow"), pump.TAGS]


class Plant(RuleBasedStateMachine):
    """Each poll has a vibration of its own, by which it is found in the store."""

    def __init__(self, store):
        super().__init__()
        store.client.flushall()
        store.publish("pump", pump.model())
        self.bench = Bench(store, "pump")
        self.time = self.bench.time
        self.store_is_up = True
        self.step, self.lag, self.lost, self.stuck_at = 5, 0, (), None
        self.polls, self.lagging = [], []
        self.owed = {}
        """The stamp of each poll that got 2xx and no word of rejection, by its vibration."""

    @initialize(
        route=st.sampled_from(["ingest", "post"]),
        shares_clock=st.booleans(),
        finally_lost=st.sampled_from([("running",), None]),
    )
    def begin(self, route, shares_clock, finally_lost):
        self.route, self.shares_clock, self.finally_lost = route, shares_clock, finally_lost
        self.runs("normal", 5)

    @rule(kind=st.sampled_from(["normal", "off", "bearing"]), polls=st.integers(1, 8))
    def runs(self, kind, polls):
        for _ in range(polls):
            self._send([self._poll(kind)])
            self.bench.wait(self.step, step=max(5, self.step // 3))

    @rule(polls=st.sampled_from([2, 30]), live_first=st.sampled_from([4, 1, 0]))
    def the_link_is_down_and_then_the_backlog_is_sent(self, polls, live_first):
        backlog = []
        for _ in range(polls):
            backlog.append(self._poll("normal"))
            self.time.true += 5
        self.bench.wait(0)
        self.runs("normal", live_first)
        self._send(backlog)

    @rule(count=st.integers(1, 6))
    def the_last_polls_are_sent_again(self, count):
        self._send(self.polls[-count:])

    @rule(step=st.sampled_from([5, 60, 300]))
    def the_pace_changes(self, step):
        self.step = step

    @precondition(lambda self: self.route == "ingest")
    @rule(lag=st.sampled_from([0, 20, 300]))
    def a_tag_lags(self, lag):
        self.lag = lag

    @rule(error=st.sampled_from([0, 0, 120, DAY, -120, -DAY]), kind=st.sampled_from(["normal", "off"]))
    def the_clock_is_set(self, error, kind):
        self.time.error = error
        self.runs(kind, 1)

    @rule()
    def the_timestamp_sticks_or_comes_free(self):
        self.stuck_at = self._stamp() if self.stuck_at is None else None

    @rule(lost=st.sampled_from(LOST_TAGS), during=st.sampled_from(["off", "normal"]))
    def tags_are_renamed(self, lost, during):
        self.runs(during, 2)
        self.lost = lost

    @precondition(lambda self: self.store_is_up)
    @rule(method=st.sampled_from(["auto", "paper"]))
    def a_new_model_is_activated(self, method):
        self.bench.store.publish("pump", pump.model(method))

    @rule()
    def the_worker_restarts(self):
        self.bench.restart()

    @rule()
    def the_store_stops_or_starts(self):
        (self.bench.store.stop if self.store_is_up else self.bench.store.start)()
        self.store_is_up = not self.store_is_up
        self.bench.wait(0)

    def a_gross_fault_lasts_and_somebody_is_told(self):
        """For longer than the stale time and the longest lag together."""
        self.step = max(self.step, 10)
        self.runs("gross", max(5, 220 // self.step))
        if not self.store_is_up:
            assert "\ntagwatch_store_up 0" in self.bench.request("GET", "/metrics").text
            return
        view = self.bench.view()
        kinds = {alarm["kind"] for alarm in view["alarms"] if alarm["state"] == "unacknowledged"}
        assert "abnormal" in kinds or ("no_data" in kinds and not view["watch"]["watched"]), view

    def whatever_got_2xx_is_stored_or_was_reported_as_rejected(self):
        self.bench.wait(DAY + 400, step=(DAY + 400) // 4)
        stored = {row[1] for row in self.bench.stored_readings()}
        # Of a tag's updates in one period, a sample takes the last.
        stamps = Counter(poll["timestamp"] for poll in self.polls if self.route == "ingest")
        assert {mark: at for mark, at in self.owed.items() if mark not in stored and stamps[at] < 2} == {}

    def teardown(self):
        with closing(self.bench):
            try:
                if self.polls:
                    if self.finally_lost:
                        self.tags_are_renamed(self.finally_lost, during="off")
                    self.a_gross_fault_lasts_and_somebody_is_told()
            finally:
                if not self.store_is_up:
                    self.the_store_stops_or_starts()
            self.whatever_got_2xx_is_stored_or_was_reported_as_rejected()

    def _stamp(self):
        return self.time.wall if self.shares_clock else self.time.true

    def _poll(self, kind):
        [poll] = pump.samples(("bearing" if kind == "gross" else kind, 1), start=int(self.time.true))
        values = poll["values"]
        if kind == "gross":
            values |= {"flow": 4 * values["flow"], "vibration": 1.5 * values["vibration"]}
        values["vibration"] = round(values["vibration"], 2) + (len(self.polls) + 1) * 2e-6
        poll["values"] = {f"new_{tag}" if tag in self.lost else tag: value for tag, value in values.items()}
        poll["timestamp"] = self._stamp() if self.stuck_at is None else self.stuck_at
        self.polls.append(poll)
        return poll

    def _send(self, polls):
        if self.route == "post":
            rejected = self._count_rejected()
            is_owed = self.bench.post(polls).is_success and self._count_rejected() == rejected
        else:
            reply = self.bench.ingest(self._with_lag(polls))
            is_owed = reply.is_success and not reply.json()["reasons"].keys() - {"unknown_tag"}
        for poll in polls if is_owed else ():
            if "vibration" in poll["values"]:
                self.owed[np.float32(poll["values"]["vibration"])] = poll["timestamp"]

    def _with_lag(self, polls):
        """The polls without their temperatures, and those temperatures whose time has come."""
        prompt = []
        for poll in polls:
            values = dict(poll["values"])
            if "temp" in values:
                self.lagging.append(
                    (self.time.true + self.lag, poll | {"values": {"temp": values.pop("temp")}})
                )
            prompt.append(poll | {"values": values})
        due = [update for at, update in self.lagging if at <= self.time.true]
        self.lagging = [(at, update) for at, update in self.lagging if at > self.time.true]
        return prompt + due

    def _count_rejected(self):
        return sum(sum(asset.stored.rejected.values()) for asset in self.bench.fleet.assets())


def test_a_lasting_fault_is_always_told_and_nothing_acknowledged_is_lost(quick_store):
    # Shrinking a failure would take many minutes.
    quick = settings(
        max_examples=30, stateful_step_count=8, phases=[Phase.generate], report_multiple_bugs=False
    )
    run_state_machine_as_test(lambda: Plant(quick_store), settings=quick)
