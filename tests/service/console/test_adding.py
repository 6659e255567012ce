"""The pages for adding an asset. The whole way to an alarm is in test_first_alarm.py."""

import itertools
import re
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import psutil
import pytest
from playwright.sync_api import expect

from tests.drafts import Draft
from tests.service.console import made_up_export
from tests.service.console.adding import (
    JOB,
    add_off_condition,
    choose_files,
    go_to,
    set_all_found,
    understood,
)
from tests.service.console.locators import button, panel
from tests.service.console.made_up_export import EARLY_FAULT, PERIOD, ROWS
from tests.support import Redis, Worker, eventually

START = made_up_export.START.timestamp()
LENGTH = (ROWS - 1) * PERIOD
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
PUMP_1 = {
    "tags": ["P1_*"],
    "context": ["AMBIENT"],
    "off": [[{"tag": "P1_RUN", "operator": "==", "value": 0}]],
}

_keys = itertools.count(2)


@pytest.fixture(scope="module")
def worker(tmp_path_factory):
    """Not the other pages' worker, whose store is emptied under its background work."""
    folder = tmp_path_factory.mktemp("adding")
    with Redis(folder, "--appendfsync", "no") as store, Worker(folder, "--redis-url", store.url) as worker:
        yield worker


@pytest.fixture(scope="module")
def draft(worker, tmp_path_factory):
    """The made-up export, read once. Each test has an asset of its own in it."""
    draft = Draft(worker)
    draft.upload(
        "pumps.csv", made_up_export.write(tmp_path_factory.mktemp("export") / "pumps.csv").read_bytes()
    )
    assert draft.read(timezone="UTC")["state"] == "done"
    return draft


class Asset:
    def __init__(self, worker, draft):
        self.draft, self.key = draft, next(_keys)
        self._address = f"{worker.url}/#/add/{draft.id}?asset={self.key}"

    def open(self, page, step, **choices):
        self.draft.choose(self.key, **choices)
        page.goto(f"{self._address}&step={step}")

    def saved(self, name):
        """That choice, once the server has one."""
        return eventually(lambda: self.draft.get(f"/assets/{self.key}")["choices"][name])


@pytest.fixture
def asset(worker, draft):
    return Asset(worker, draft)


@contextmanager
def jobs_held_up(worker):
    """So that no job can end before the test has seen it."""
    background = psutil.Process(worker.process.pid).children()
    for process in background:
        process.suspend()
    try:
        yield
    finally:
        for process in background:
            process.resume()


def drop(page, **texts):
    files = page.evaluate_handle(
        """(texts) => {
          const files = new DataTransfer();
          for (const [name, text] of Object.entries(texts)) files.items.add(new File([text], name));
          return files;
        }""",
        texts,
    )
    page.locator(".drop-zone").dispatch_event("drop", {"dataTransfer": files})


def on_trend(page, *shares):
    """The points of the first trend that lie these shares of the way along it."""
    plot = page.locator(".u-over").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    return [{"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2} for share in shares]


def shares_of(marked):
    return [(marked[end] - START) / LENGTH for end in ("start", "end")]


def fits_its_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_dropped_files_are_asked_about_and_joined_though_one_is_refused(worker, new_page):
    def export(*tags):
        rows = (f"03/04/2025 08:{minute:02}" + f",{minute % 7}.5" * len(tags) for minute in range(60))
        return "\n".join(["Time," + ",".join(tags), *rows])

    page = new_page(refusals=True)
    page.goto(f"{worker.url}/#/add")
    drop(
        page, **{"empty.csv": "", "<i>a.csv": export("flow"), "b.csv": export(*(f"T{n}" for n in range(30)))}
    )
    expect(panel(page, "Files")).to_contain_text("empty.csv was not added")
    expect(panel(page, "A question")).to_contain_text("<i>a.csv", **JOB)
    expect(panel(page, "A question")).not_to_contain_text("--")
    page.get_by_role("button", name="Day first").first.click()
    expect(understood(page)).to_contain_text("2025-04-03 10:00:00 CEST")

    button(understood(page), "Europe/Berlin").click()
    expect(understood(page)).to_contain_text("2025-04-03 08:00:00 CEST", **JOB)
    button(page, "Next").click()
    expect(panel(page, "Its tags")).to_contain_text("11 to 20 of 31")

    page.goto(f"{worker.url}/#/add")
    button(page, "Delete <i>a.csv, b.csv").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(page.get_by_role("link", name="<i>a.csv")).to_have_count(0)


def test_the_simulated_sample_is_called_so_and_comes_ready_to_train(worker, page):
    page.goto(f"{worker.url}/#/add")
    button(page, "Try a simulated sample").click()
    understood(page)
    expect(panel(page, "Files")).to_contain_text("This data is simulated")
    go_to(page, "Faults")
    expect(panel(page, "Marked")).to_contain_text("Fault: stall")
    page.goto(f"{worker.url}/#/add")
    expect(page.get_by_role("link", name="The simulated sample").first).to_be_visible()


def test_choices_of_tags_outlast_a_reload_on_a_phone(asset, new_page):
    page = new_page(**PHONE)
    asset.open(page, "tags")
    page.get_by_label("Name of the asset").press_sequentially("Pump <b>2 ")
    page.get_by_label("Role of AMBIENT").select_option(label="Context")
    add_off_condition(page, "P2_FLOW", "is below", "100")
    page.get_by_label("Join with").select_option("and")
    add_off_condition(page, "P2_AMPS", "is at most", "31,5")
    set_all_found(page, "P1_*", "4 tags", "Leave out")
    expect(panel(page, "Tags")).to_contain_text("4 watched, 1 as context, 4 left out")

    page.reload()
    expect(page.get_by_label("Name of the asset")).to_have_value("Pump <b>2")
    expect(page.get_by_label("Role of AMBIENT")).to_have_value("context")
    expect(page.get_by_role("list", name="Tags")).to_contain_text("Pump 2 <b>bearing</b>")
    assert asset.draft.get(f"/assets/{asset.key}")["off"]["text"] == "P2_FLOW < 100 and P2_AMPS <= 31.5"
    assert fits_its_screen(page)

    page.get_by_label("Role of P1_FLOW").select_option(label="Watch")
    expect(page.locator("#toast")).to_contain_text("A pattern decides the role of P1_FLOW")
    expect(page.get_by_label("Role of P1_FLOW")).to_have_value("left_out")
    button(page, "Remove P1_*").click()
    expect(page.get_by_label("Role of P1_FLOW")).to_have_value("watched")


def test_a_change_that_could_not_be_saved_says_so_and_is_saved_later(asset, new_page):
    page = new_page(refusals=True)
    asset.open(page, "tags")
    name = page.get_by_label("Name of the asset")
    expect(name).to_be_visible()
    page.context.set_offline(True)
    name.fill("Pump 3")
    expect(page.get_by_text("not saved yet")).to_be_visible()
    page.context.set_offline(False)
    expect(page.get_by_text("not saved yet")).to_have_count(0)
    assert asset.saved("name") == "Pump 3"


def test_a_drag_backwards_with_the_mouse_marks_a_fault(asset, page):
    asset.open(page, "faults")
    start, end = on_trend(page, 0.5, 0.25)
    page.mouse.move(**start)
    page.mouse.down()
    page.mouse.move(**end, steps=3)
    page.mouse.up()
    button(page, "Mark as a fault").click()
    page.get_by_label("What was wrong?").fill("<i>seal")
    page.keyboard.press("Enter")
    expect(panel(page, "Marked")).to_contain_text("Fault: <i>seal")
    (fault,) = asset.saved("faults")
    assert shares_of(fault) == pytest.approx([0.25, 0.5], abs=0.005)


def test_a_finger_selects_a_range_to_exclude(asset, new_page):
    page = new_page(**PHONE)
    asset.open(page, "faults")
    first, *later = on_trend(page, 0.2, 0.4, 0.6, 0.7)
    screen = page.context.new_cdp_session(page)
    for kind, points in [("Start", [first]), *(("Move", [each]) for each in later), ("End", [])]:
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    button(page, "Exclude").click()
    (excluded,) = asset.saved("excluded")
    assert shares_of(excluded) == pytest.approx([0.2, 0.7], abs=0.02)
    assert fits_its_screen(page)


def test_a_range_is_selected_by_keys_on_the_trend_and_made_exact_in_its_fields(asset, page):
    asset.open(page, "faults")
    page.locator("trend-chart").first.focus()
    for key in ("Shift+ArrowLeft", "Space", "Shift+ArrowLeft", "Shift+ArrowLeft", "Space"):
        page.keyboard.press(key)
    expect(page.get_by_label("From", exact=True)).to_have_value(re.compile("2025-02-27"))
    page.get_by_label("From", exact=True).fill("2025-02-20T06:30")
    button(page, "Exclude").press("Enter")
    (excluded,) = asset.saved("excluded")
    assert excluded["start"] == datetime(2025, 2, 20, 6, 30, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    assert 0.97 < shares_of(excluded)[1] < 0.99


def test_training_is_cancelled_outlasts_a_reload_and_offers_what_it_found_suspect(worker, asset, page):
    asset.open(page, "test", **PUMP_1)
    page.get_by_label("Name of the asset").fill("Suspect pump")
    with jobs_held_up(worker):
        button(page, "Train").click()
        button(page, "Cancel").click()
        button(page, "Train").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        page.reload()
        expect(page.get_by_role("progressbar")).to_be_visible()
    expect(button(page, "Go live")).to_be_visible(**JOB)
    expect(page.get_by_role("table", name="Budgets").locator("[aria-current]")).to_contain_text("1 a month")

    page.get_by_role("link", name="It was a fault").click()
    expect(page.get_by_label("From", exact=True)).to_have_value(re.compile("2025-02-26"))
    suspects = page.get_by_role("list", name="Suspect stretches").get_by_role("listitem")
    button(suspects.filter(has_text="2025-02-07"), "Exclude").click()
    expect(suspects.filter(has_text="2025-02-07")).to_have_count(0)
    (excluded,) = asset.saved("excluded")
    assert excluded["start"] == pytest.approx(START + EARLY_FAULT.start * PERIOD, abs=3 * PERIOD)

    go_to(page, "Back-test")
    expect(panel(page, "Training")).to_contain_text("Your choices have changed")
    expect(button(page, "Go live")).to_have_count(0)
    with jobs_held_up(worker):
        button(page, "Train with 4 a month").click()
        button(page, "Cancel").click()
        expect(page.get_by_label("False calls to allow a month")).to_have_value("4")


def test_a_tag_list_sets_up_several_assets_which_go_live_together(worker, page, tmp_path):
    draft = Draft(worker)
    draft.upload("pumps.csv", made_up_export.write(tmp_path / "pumps.csv").read_bytes())
    draft.read(timezone="UTC")
    listed = tmp_path / "tags.csv"
    listed.write_text("Asset;Tag\nSecond pump;P2_FLOW\nSecond pump;P2_AMPS\nThird pump;P3_*\n")
    page.goto(f"{worker.url}/#/add/{draft.id}?step=tags")
    choose_files(page, "Load a tag list", listed)
    expect(page.get_by_role("main")).to_contain_text("P3_*", **JOB)
    button(page, "Train 1 asset").click()
    button(page, "Go live with 1 asset").click(**JOB)
    button(page.get_by_role("dialog"), "Go live").click()
    page.get_by_role("link", name="How to feed it: Second pump").click(**JOB)
    expect(panel(page, "How to feed it")).to_contain_text("--asset='Second pump'")

    button(page, "Add another asset from this export").click()
    expect(page.get_by_label("Name of the asset")).to_have_value("")


def test_the_feed_check_names_what_is_missing_and_what_looks_like_it(plant, page):
    plant.add("pump")
    page.goto(f"{plant.address('pump')}/feed")
    check = panel(page, "What is arriving")
    expect(check).to_contain_text("Nothing has arrived yet")
    plant.worker.send("pump", {"values": {"temp": 50, "flow": 100, "running": 1, "Vibration.PV": 2}})
    expect(check).to_contain_text("3 of 5 tags arriving")
    missing = check.get_by_role("listitem").filter(has_text="Missing")
    expect(missing).to_have_count(2)
    expect(missing.filter(has_text="vibration")).to_contain_text("Is it Vibration.PV?")


def test_without_an_engineer_token_the_page_says_how_to_open_it(guarded_plant, new_page):
    page = new_page(refusals=True)
    page.goto(guarded_plant.address())
    page.get_by_label("Token", exact=True).fill(guarded_plant.tokens["operator"])
    page.keyboard.press("Enter")
    button(page, "Try a simulated sample").click()
    expect(page.get_by_role("dialog")).to_contain_text("TAGWATCH_ENGINEER_TOKEN")
    button(page, "Close").click()
    page.get_by_role("link", name="Add an asset").click()
    expect(page.get_by_role("main")).to_contain_text("TAGWATCH_ENGINEER_TOKEN")
    expect(button(page, "Choose files")).to_have_count(0)
