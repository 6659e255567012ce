import re

from playwright.sync_api import expect

from tagwatch.cli.store import with_store
from tagwatch.model.document import dump_model
from tagwatch.store.catalog import Catalog
from tests import pump
from tests.service.console.locators import banner, button, row, rows
from tests.support import asset_path, ok


def test_an_empty_plant_says_how_to_begin_and_its_first_asset_appears_unaided(plant, page):
    page.goto(plant.address())
    expect(button(page, "Choose files")).to_be_visible()
    page.get_by_label("Find an asset").fill("pump")
    plant.add("pump", ("normal", 5))
    expect(row(page, "pump")).to_contain_text("Normal")
    expect(page.get_by_label("Find an asset")).to_be_focused()
    expect(page.get_by_label("Find an asset")).to_have_value("pump")


def test_assets_are_listed_worst_first_in_words(plant, page):
    plant.add("a-off", ("off", 5))
    plant.add("b-normal", ("normal", 5))
    plant.add("c-shelved", ("bearing", 8))
    plant.add("d-ended", ("bearing", 8), ("normal", 40))
    plant.add("e-new")
    plant.add("f-acknowledged", ("bearing", 8))
    plant.add("g-blind", ("blind", 30))
    plant.add("h-unusual", ("strange", 8))
    plant.add("i-fault", ("blockage", 8))
    ok(plant.worker.act("c-shelved", 1, "shelve", reason="overhaul", minutes=5))
    ok(plant.worker.act("f-acknowledged", 1, "acknowledge"))

    page.goto(plant.address())
    expected = [
        "Fault: blockage.*i-fault.*Unacknowledged.*flow .*expected",
        "Unusual.*h-unusual.*Unacknowledged",
        "Too few tags.*g-blind.*Unacknowledged",
        "Fault: bearing.*f-acknowledged.*Acknowledged",
        "No data.*e-new.*Never",
        "Normal.*d-ended.*Ended, unacknowledged",
        "Fault: bearing.*c-shelved.*Shelved.*overhaul",
        "Normal.*b-normal",
        "Off.*a-off",
    ]
    expect(rows(page)).to_have_text([re.compile(text) for text in expected])
    expect(banner(page)).to_contain_text("i-fault since 2026-01-05 09:00:00 CET, and 3 more unacknowledged")
    expect(page).to_have_title("(4) Overview · tagwatch")

    button(page, "Shelved 1").click()
    expect(rows(page)).to_contain_text(["c-shelved"])
    expect(rows(page)).to_have_count(1)


def test_a_silent_asset_never_looks_healthy_even_when_its_alarm_is_shelved(plant, page):
    plant.add("pump", ("normal", 5))
    ok(plant.worker.http.put(f"{asset_path('pump')}/delays", json={"stale_after": 1}))
    page.goto(plant.address())
    expect(row(page, "pump")).to_contain_text("Unacknowledged")
    ok(plant.worker.act("pump", 1, "shelve", reason="collector is being moved", minutes=5))
    expect(row(page, "pump")).to_contain_text("Shelved")
    expect(row(page, "pump").locator(".badge.outlined")).to_have_text("No data")
    expect(banner(page)).to_contain_text("1 asset with a data or model problem")


def test_an_asset_with_a_damaged_model_never_looks_healthy(plant, page):
    async def damage(redis):
        for asset in ("with-fallback", "without"):
            await Catalog(redis).publish(asset, b"damaged", activate=True)

    plant.add("with-fallback", ("normal", 5))
    plant.aside(with_store, plant.store.url, None, damage)
    page.goto(plant.address())
    expect(rows(page).locator(".badge")).to_have_text(["Model error", "Model error"])
    page.get_by_role("link", name="without").click()
    expect(page.get_by_role("main")).to_contain_text("No model could be loaded")


def test_among_a_thousand_assets_the_worst_is_first_and_any_can_be_found(plant, page):
    document = dump_model(pump.model())

    async def fill(redis):
        for number in range(1, 1000):
            await Catalog(redis).publish(f"pump-{number}", document, activate=True)

    plant.aside(with_store, plant.store.url, None, fill)
    plant.add("pump-1000", ("bearing", 8))
    page.goto(plant.address())
    expect(button(page, "All 1,000")).to_be_visible()
    expect(rows(page).first).to_contain_text("pump-1000")
    button(page, "Next").click()
    expect(page.get_by_role("main")).to_contain_text("51 to 100 of 1,000")
    expect(rows(page).get_by_role("link")).to_have_text([f"pump-{number}" for number in range(50, 100)])
    page.get_by_label("Find an asset").fill("PUMP-987")
    expect(rows(page).get_by_role("link")).to_have_text(["pump-987"])
