import csv
import re
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.service.console.locators import banner, button, row, rows
from tests.support import asset_path, ok


@pytest.fixture
def in_alarm(plant):
    plant.add("pump", ("normal", 10), ("bearing", 10))
    return plant


def downloaded(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return list(csv.DictReader(download.value.path().read_text().splitlines()))


def test_the_operators_name_is_asked_once_and_goes_in_the_journal(in_alarm, new_page):
    in_alarm.add("other", ("blockage", 10))
    page = new_page(operator=None)
    page.goto(in_alarm.address(page="alarms"))
    button(row(page, "bearing"), "Acknowledge").click()
    page.get_by_label("Your name").fill("night shift")
    button(page.get_by_role("dialog"), "Acknowledge").click()
    expect(row(page, "bearing")).to_contain_text("Seen by night shift")

    page.reload()
    button(row(page, "blockage"), "Acknowledge").click()
    expect(banner(page)).to_contain_text("No unacknowledged alarms.2 alarms still standing")
    journal = [
        (e["asset"], e["by"]) for e in downloaded(page, "Journal CSV") if e["action"] == "acknowledged"
    ]
    assert journal == [("pump", "night shift"), ("other", "night shift")]


def test_shelving_takes_a_reason_and_a_duration_and_can_be_undone(in_alarm, page):
    page.goto(in_alarm.address(page="alarms"))
    button(page, "Shelve").click()
    dialog = page.get_by_role("dialog")
    button(dialog, "Shelve").click()
    expect(dialog.get_by_label("Reason")).to_be_focused()
    dialog.get_by_label("Reason").fill("sensor is being replaced")
    dialog.get_by_label("Duration").select_option("8 h")
    button(dialog, "Shelve").click()
    expect(rows(page)).to_contain_text(["by day shift: sensor is being replaced"])
    until = in_alarm.worker.get(asset_path("pump"))["shelves"]["abnormal"]["until"]
    assert round((datetime.fromisoformat(until).timestamp() - time.time()) / 3600) == 8

    button(page, "Unshelve").click()
    expect(rows(page)).to_contain_text(["Unacknowledged"])


def test_marks_come_back_as_labels(in_alarm, page):
    in_alarm.run("pump", ("normal", 40), ("blockage", 10))
    page.goto(in_alarm.address(page="alarms"))
    dialog = page.get_by_role("dialog")
    button(row(page, "Alarm 2"), "Mark").click()
    dialog.get_by_label("False alarm").check()
    button(dialog, "Mark").click()
    expect(row(page, "Alarm 2")).to_contain_text("False alarm (day shift)")

    button(row(page, "Alarm 1"), "Mark").click()
    dialog.get_by_label("True fault").check()
    expect(dialog.get_by_label("Fault class")).to_have_value("bearing")
    expect(dialog.locator("datalist option")).to_have_text(["bearing", "blockage"])
    dialog.get_by_label("Fault class").fill("oil leak")
    button(dialog, "Mark").click()
    expect(row(page, "Alarm 1")).to_contain_text("True fault: oil leak")

    page.get_by_label("Asset", exact=True).fill("PUM")
    expect(button(page, "Labels CSV")).to_be_enabled()
    assert [each["label"] for each in downloaded(page, "Labels CSV")] == ["oil leak", "normal"]


def test_a_refused_action_says_why_and_keeps_what_was_typed(in_alarm, new_page):
    page = new_page(refusals=True)
    page.goto(in_alarm.address(page="alarms"))
    button(page, "Mark").click()
    page.get_by_label("True fault").check()
    page.get_by_label("Fault class").fill("normal")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("A true fault needs a label")
    expect(page.get_by_label("Fault class")).to_have_value("normal")


def test_the_keyboard_alone_is_enough_and_updates_leave_its_focus_and_dialog_alone(in_alarm, page):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(20):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    page.goto(in_alarm.address())
    tab_to(page.get_by_role("link", name="Alarms"))
    page.keyboard.press("Enter")
    tab_to(button(page, "Acknowledge"))
    page.keyboard.press("Space")
    expect(rows(page)).to_contain_text(["Acknowledged"])
    expect(button(page, "Acknowledge")).to_be_focused()

    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.type("half a rea")
    in_alarm.add("other", ("normal", 20), ("blockage", 10))
    expect(rows(page)).to_have_count(2)
    page.keyboard.type("son")
    expect(page.get_by_label("Reason")).to_have_value("half a reason")
    page.keyboard.press("Escape")
    expect(rows(page)).to_contain_text(["other", "pump"])
    expect(button(row(page, "bearing"), "Shelve")).to_be_focused()


def test_no_button_moves_from_under_the_pointer(in_alarm, page):
    in_alarm.run("pump", ("normal", 40))
    page.clock.install()
    page.goto(in_alarm.address(page="alarms"))
    target = button(row(page, "bearing"), "Mark")
    target.hover()
    place = target.bounding_box()

    in_alarm.add("other", ("normal", 20), ("blockage", 10))
    ok(in_alarm.worker.act("pump", 1, "acknowledge"))
    page.clock.fast_forward("01:00")
    expect(rows(page)).to_have_text([re.compile("pump.*No longer listed"), re.compile("other")])
    expect(banner(page)).to_contain_text("other")
    expect(page.get_by_text("Order held")).to_be_visible()
    assert target.bounding_box() == pytest.approx(place, abs=1)

    page.mouse.move(0, 0)
    expect(rows(page)).to_have_text([re.compile("other")])
    button(page, "All").click()
    expect(rows(page)).to_contain_text(["other", "pump"])
