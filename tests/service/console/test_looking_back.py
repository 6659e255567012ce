"""An alarm's page, trends of the past, and the review."""

import re
import time

from playwright.sync_api import expect

from tests import pump
from tests.service.console.locators import banner, button, chart, panel, rows
from tests.support import ok

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}


def test_on_a_phone_an_alarm_is_explained_beside_earlier_ones_and_can_be_acted_on(plant, new_page):
    plant.add("pump/1", ("normal", 20), ("bearing", 10), ("normal", 800), ("bearing", 10))
    ok(plant.worker.act("pump/1", 1, "mark", outcome="false_alarm", by="Kim", note="<u>loose probe</u>"))
    page = new_page(**PHONE)
    page.goto(plant.address())
    expect(rows(page)).to_contain_text(["Looks like bearing"])
    assert rows(page).locator(".badge span").evaluate("text => text.scrollWidth <= text.clientWidth")
    banner(page).get_by_role("link").tap()
    expect(page).to_have_url(plant.address("pump/1") + "/alarms/2")

    alarm = panel(page, "Alarm")
    expect(alarm).to_contain_text(re.compile("Looks like bearing.*Seen 1 time before: 1 false alarm"))
    expect(button(alarm, "Acknowledge")).to_be_in_viewport()
    expect(chart(page, "temp")).to_contain_text(re.compile(r"(69|70)\S*, expected (49|50)"))
    earlier = panel(page, "Earlier alarms of this cause")
    expect(earlier).to_contain_text("False alarm (Kim)<u>loose probe</u>")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    button(alarm, "Acknowledge").tap()
    expect(panel(page, "What was done")).to_contain_text("Acknowledged by day shift")
    plant.run("pump/1", ("normal", 40))
    expect(alarm).to_contain_text("Lasted 45 s")
    earlier.get_by_role("link").tap()
    expect(page.get_by_role("heading", level=1)).to_have_text("pump/1, alarm 1")
    expect(earlier).to_contain_text("this is the first on record")


def test_any_day_can_be_shown_and_zoomed_into_and_back_undoes_it(plant, page):
    plant.add("pump")
    plant.run("pump", ("normal", 700), ("blockage", 10), ("normal", 700), gap=86_400)
    plant.run("pump", ("normal", 10), ("bearing", 10), gap=5 * 86_400)
    page.goto(plant.address("pump"))
    trends = panel(page, "Trends")
    expect(trends).to_contain_text("Top tags of alarm 2")

    button(page, "Go to…").click()
    page.get_by_label("Day").fill("2026-01-06")
    page.keyboard.press("Enter")
    whole_day = "2026-01-06 00:00:00 CET to 2026-01-07 00:00:00 CET. For each 2 min"
    expect(trends).to_contain_text(whole_day)
    expect(trends).to_contain_text("Top tags of alarm 1")
    expect(chart(page, "flow")).to_contain_text(re.compile(r"\d to \S+; \S+, expected \S+ at 10:5"))

    box = chart(page, "flow").locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 9.5 / 24, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 10.5 / 24, box["y"] + 20, steps=3)
    page.mouse.up()
    expect(trends).to_contain_text(re.compile(r"2026-01-06 09:[23]\S+ CET to 2026-01-06 10:[23]"))
    page.go_back()
    expect(trends).to_contain_text(whole_day)

    page.get_by_label("Time span").select_option("365 d")
    button(page, "Live").click()
    expect(trends).to_contain_text(re.compile("2025-01-11.*For each 12 h"))
    page.goto(plant.address("pump") + "?span=NaN&until=soon")
    expect(chart(page, "Novelty")).to_contain_text("at 10:59:05 CET")


def test_the_review_is_in_the_menu_and_leads_to_the_worst_offender(plant, new_page):
    page = new_page(**PHONE)
    page.goto(plant.address())
    button(page, "Menu").press("Enter")
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="Review")).to_be_hidden()
    button(page, "Menu").tap()
    page.get_by_role("link", name="Review").tap()
    expect(page.get_by_role("link", name="Review")).to_be_hidden()
    expect(panel(page, "Worst offenders")).to_contain_text("No calls in this period")

    plant.add("pump")
    stretches = [("blockage", 10), ("normal", 40), ("bearing", 10), ("normal", 800), ("bearing", 10)]
    plant.run("pump", *stretches, gap=int(time.time()) - 2 * 86_400 - pump.START)
    page.reload()
    offenders = panel(page, "Worst offenders")
    expect(offenders.get_by_role("listitem")).to_contain_text(["bearing2 calls, 67%", "blockage1 call, 33%"])
    expect(panel(page, "Standing alarms")).to_contain_text("Unacknowledged, for 1 d")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    panel(page, "Calls a month").get_by_role("link").last.tap()
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile(r"Review of \w+ 2\d+"))
    page.go_back()
    offenders.get_by_role("link", name="pump: bearing").tap()
    expect(page.get_by_role("heading", level=1)).to_have_text("pump, alarm 3")
