"""Several alarms on one asset, and what an operator can do about a tag."""

import re

import pytest
from playwright.sync_api import expect

from tests import pump
from tests.service.console.locators import banner, button, chart, panel, row, rows
from tests.support import asset_path


@pytest.fixture
def two_causes(plant):
    """The temperature's sensor is dead, and then the pump is blocked."""
    plant.add("pump")
    samples = pump.samples(("normal", 20), ("blockage", 10))
    for sample in samples:
        sample["values"]["temp"] = 0
    plant.worker.send("pump", samples)
    return plant


def test_a_dead_sensor_and_a_fault_are_two_things_on_every_page(two_causes, page):
    page.goto(two_causes.address())
    expect(rows(page)).to_have_text([re.compile(r"Fault: blockage.*flow is .*Also: Unusual: sensor temp")])
    expect(banner(page)).to_contain_text("and 1 more unacknowledged")
    page.goto(two_causes.address("pump"))
    expect(row(page, "Alarm 1")).to_contain_text(re.compile("sensor temp.*temp is 0.*probably the sensor"))
    expect(row(page, "Alarm 2")).to_contain_text("Looks like blockage: flow is")
    expect(chart(page, "flow")).to_contain_text(re.compile(r"low, \d+% of alarm 2"))
    expect(chart(page, "temp")).to_contain_text(re.compile(r"low, \d+% of alarm 1"))


@pytest.mark.parametrize(("scope", "other"), [("This cause", "Shelve"), ("The whole asset", "Unshelve")])
def test_a_shelf_covers_what_was_chosen(two_causes, page, scope, other):
    page.goto(two_causes.address("pump"))
    button(row(page, "Alarm 1"), "Shelve").click()
    page.get_by_label("Reason").fill("awaits a part")
    page.get_by_label(scope).check()
    button(page.get_by_role("dialog"), "Shelve").click()
    expect(button(row(page, "Alarm 1"), "Unshelve")).to_be_visible()
    expect(row(page, "Alarm 1")).to_contain_text("Shelved")
    expect(button(row(page, "Alarm 2"), other)).to_be_visible()


def test_an_alarms_tag_is_muted_for_a_time_and_the_mute_is_undone(two_causes, page):
    page.goto(two_causes.address("pump"))
    dialog, listed = page.get_by_role("dialog"), panel(page, "Muted and accepted tags")
    button(row(page, "Alarm 1"), "Tags").click()
    dialog.get_by_label("Mute", exact=True).check()
    dialog.get_by_label("Duration").select_option("7 d")
    dialog.get_by_label("Reason").fill("<u>awaits a part</u>")
    dialog.get_by_label("temp").uncheck()
    button(dialog, "Apply").click()
    expect(dialog.get_by_role("alert")).to_contain_text("Tick at least one tag")
    dialog.get_by_label("temp").check()
    button(dialog, "Apply").click()
    expect(listed).to_contain_text(re.compile("tempMuted until 20.*by day shift: <u>awaits a part</u>"))
    expect(row(page, "Alarm 1")).to_contain_text("Ended")
    expect(page.locator(".heading")).to_contain_text("1 tag muted")

    button(listed, "Undo temp").click()
    button(dialog, "Undo").click()
    expect(listed).to_contain_text("None")
    assert two_causes.worker.get(asset_path("pump"))["overrides"] == []


def test_any_tag_can_be_accepted_and_muting_too_much_says_so(plant, page):
    def decide(tag, action):
        button(page, "Mute or accept a tag").click()
        dialog.get_by_label("Tag", exact=True).fill(tag)
        dialog.get_by_label(action, exact=True).check()
        dialog.get_by_label("Reason").fill("overhaul")
        button(dialog, "Apply").click()

    plant.add("pump", ("normal", 5))
    page.goto(plant.address("pump"))
    dialog, listed = page.get_by_role("dialog"), panel(page, "Muted and accepted tags")
    decide("flow", "Accept")
    expect(listed).to_contain_text("its level is being measured")
    plant.run("pump", ("blockage", 15))
    expect(listed).to_contain_text(re.compile(r"Accepted at (39|40)\S* below what the model expects"))

    decide("temp", "Mute")
    expect(listed).to_contain_text("Muted until undone")
    decide("vibration", "Mute")
    expect(page.get_by_role("dialog", name="Too much is muted")).to_contain_text("not being watched")
    expect(page.locator(".heading .badge")).to_contain_text(["Too much muted"])
