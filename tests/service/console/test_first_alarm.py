"""From an empty store to an e-mail that explains an alarm, with nothing but a browser and a feed."""

import csv
import time

import pytest
from playwright.sync_api import expect

from tests.receivers import MailServer, text_of
from tests.service.console import made_up_export
from tests.service.console.adding import (
    add_off_condition,
    answer_zone,
    choose_files,
    go_live,
    go_to,
    set_all_found,
    train,
    understood,
)
from tests.service.console.locators import banner, button, panel
from tests.support import SHARED, Redis, eventually

BOILER = SHARED / "data" / "exports" / "boiler.csv"
TOKENS = {f"TAGWATCH_{role.upper()}_TOKEN": f"{role}-secret" for role in ("ingest", "engineer")}


@pytest.fixture
def worker(tmp_path, start_worker):
    with Redis(tmp_path, "--appendfsync", "no") as store:
        worker = start_worker(store, **TOKENS)
        worker.http.headers["Authorization"] = "Bearer engineer-secret"
        yield worker
        worker.stop()


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def page(worker, new_page):
    page = new_page(refusals=True)
    page.goto(worker.url)
    page.get_by_label("Token", exact=True).fill("engineer-secret")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No assets yet")).to_be_visible()
    return page


def add_mail_receiver(page, mail):
    page.get_by_role("link", name="Set up notifications").click()
    button(page, "Add a receiver").click()
    fields = {"Name": "Engineer", "To": "engineer@example.com", "From": "tagwatch@example.com"}
    for label, text in (fields | {"Mail server": f"127.0.0.1:{mail.port}"}).items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label("Encryption").select_option(label="None")
    button(page.get_by_role("dialog"), "Add").click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def with_offset(rows, tag, offset):
    return [row | {tag: float(row[tag]) + offset} for row in rows]


def feed_until_now(worker, asset, period, rows):
    first = time.time() - period * (len(rows) - 1)
    worker.send(asset, [{"timestamp": first + period * i, "values": row} for i, row in enumerate(rows)])


def check_that_one_mail_explains_the_alarm(page, worker, mail, asset, words):
    expect(banner(page)).to_contain_text(f"on {asset}")
    (alarm,) = worker.alarms(asset)
    assert words in alarm["summary"]
    (message,) = mail.wait_for(1, seconds=60)
    assert message["Subject"].startswith(asset)
    assert alarm["summary"] in text_of(message)

    page.goto(next(word for word in text_of(message).split() if word.startswith("http")))
    expect(page.get_by_role("main")).to_contain_text(alarm["summary"])
    (receiver,) = eventually(lambda: [r for r in worker.get("/v1/receivers")["receivers"] if r["sent"]])
    assert (receiver["sent"], receiver["waiting"], len(mail.messages)) == (1, 0, 1)


def test_a_made_up_messy_export_leads_to_one_mail_that_explains_an_alarm(page, worker, mail, tmp_path):
    choose_files(page, "Choose files", made_up_export.write(tmp_path / "pump house.csv"))
    answer_zone(page, "A question", "Asia/Kolkata")
    expect(understood(page)).to_contain_text("4,032, every 10 min")

    go_to(page, "Tags")
    page.get_by_label("Name of the asset").fill("Pump 1")
    add_off_condition(page, "P1_RUN", "is", "Stopped")
    expect(panel(page, "When is it off?")).to_contain_text("off for 7% of the export")
    set_all_found(page, "P1_*", "4 tags", "Watch only these")
    set_all_found(page, "outside air", "1 tag", "Make context")
    expect(panel(page, "Tags")).to_contain_text("4 watched, 1 as context, 4 left out")

    go_to(page, "Back-test")
    train(page)
    calls = page.get_by_role("list", name="Calls")
    expect(calls.get_by_role("listitem")).to_have_count(1)
    expect(calls).to_contain_text("Pump 1 bearing (P1_TT101)")
    expect(calls.get_by_role("figure", name="P1_TT101")).to_contain_text("expected")
    go_live(page)
    expect(panel(page, "What is arriving")).to_contain_text("Nothing has arrived yet")
    add_mail_receiver(page, mail)

    columns = made_up_export.values()
    rows = [{tag: column[row] for tag, column in columns.items()} for row in range(100, 130)]
    feed_until_now(
        worker, "Pump 1", made_up_export.PERIOD, rows[:24] + with_offset(rows[24:], "P1_TT101", 10)
    )
    check_that_one_mail_explains_the_alarm(page, worker, mail, "Pump 1", "Pump 1 bearing (P1_TT101)")


@pytest.mark.skipif(not BOILER.exists(), reason="the public data is not there")
def test_a_real_boilers_export_leads_to_one_mail_that_explains_an_alarm(page, worker, mail):
    choose_files(page, "Choose files", BOILER)
    expect(understood(page)).to_contain_text("CST was read as UTC-6")
    expect(panel(page, "Its tags")).to_contain_text("Missing in 83% of samples")

    go_to(page, "Tags")
    page.get_by_label("Name of the asset").fill("Boiler house")
    button(page, "With problems").click()
    expect(panel(page, "Tags")).to_contain_text("5 tags found")
    button(page, "Leave out").click()
    expect(panel(page, "Tags")).to_contain_text("9 watched")
    go_to(page, "Back-test")
    train(page)
    go_live(page)
    add_mail_receiver(page, mail)

    with BOILER.open() as file:
        rows = [{tag: row[tag] for tag in row if tag != "Date"} for row in csv.DictReader(file)][1000:1044]
    feed_until_now(
        worker, "Boiler house", 900, rows[:20] + with_offset(rows[20:], "Boiler_Flow_value_gpm", 80)
    )
    check_that_one_mail_explains_the_alarm(page, worker, mail, "Boiler house", "Boiler_Flow_value_gpm")
