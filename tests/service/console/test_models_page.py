from playwright.sync_api import expect

from tests import pump
from tests.service.console.locators import button, panel, row
from tests.support import asset_path

ODD_NAME = "pump <b>1/2"
TOKENS = {f"TAGWATCH_{role.upper()}_TOKEN": f"{role}-secret" for role in ("operator", "engineer")}


def with_two_versions(plant, asset):
    plant.add(asset)
    plant.aside(plant.store.publish, asset, pump.model("paper"))


def confirm(page, action):
    button(page.get_by_role("dialog").last, action).click()


def sign_in(page, label, token):
    page.get_by_label(label, exact=True).fill(token)
    page.keyboard.press("Enter")


def test_versions_are_compared_activated_and_rolled_back(plant, page):
    with_two_versions(plant, ODD_NAME)
    page.goto(f"{plant.address(ODD_NAME)}/models")
    side_by_side = panel(page, "Side by side")
    expect(row(side_by_side, "Method")).to_contain_text("differs")
    expect(row(side_by_side, "Known faults")).not_to_contain_text("differs")
    button(page, "Only what differs").click()
    expect(row(side_by_side, "Known faults")).to_have_count(0)

    button(page, "Activate version 1").click()
    page.get_by_label("Reason (optional)").fill("<i>too noisy</i>")
    confirm(page, "Activate")
    expect(side_by_side).to_contain_text("Version 1 (active)")
    expect(panel(page, "Changes")).to_contain_text("version 1 in place of 2: <i>too noisy</i>")
    expect(panel(page, "Changes")).to_contain_text("by day shift")
    assert plant.worker.get(asset_path(ODD_NAME))["model_version"] == 1

    button(page, "Roll back to 2").click()
    confirm(page, "Roll back")
    expect(button(page, "Roll back")).to_be_disabled()
    assert plant.worker.get(asset_path(ODD_NAME))["model_version"] == 2


def test_a_schedule_is_set_and_a_retraining_followed_to_its_outcome(plant, page):
    plant.add("retrained pump", ("normal", 1500))
    page.goto(f"{plant.address('retrained pump')}/models")
    retraining = panel(page, "Retraining")
    button(retraining, "Change the schedule").click()
    page.get_by_label("On", exact=True).check()
    page.get_by_label("Days between runs").fill("14")
    confirm(page, "Save")
    expect(retraining).to_contain_text("Every 14 days")

    button(retraining, "Retrain now").click()
    page.get_by_label("Move the drift reference").check()
    confirm(page, "Retrain")
    expect(retraining.get_by_role("status")).to_contain_text("Version 2 is", timeout=120_000)
    expect(retraining.get_by_role("status")).to_contain_text("by day shift")
    expect(page.get_by_label("Compare version 2")).to_be_checked()
    expect(panel(page, "Changes")).to_contain_text("Version 2 is")
    assert plant.worker.get(f"{asset_path('retrained pump')}/models/2")["drift_reference"] == 2


def test_a_description_is_edited_and_shows_as_text_in_a_standing_alarm(plant, page):
    plant.add("pump", ("strange", 10))
    page.goto(f"{plant.address('pump')}/models")
    page.get_by_label("Search tags").fill("FLO")
    expect(panel(page, "Descriptions and units").locator("tbody tr")).to_have_count(1)
    button(page, "Edit flow").click()
    page.get_by_label("Description", exact=True).fill("Feed <img src=x>")
    page.get_by_label("Unit", exact=True).fill("t/h")
    page.keyboard.press("Enter")
    expect(row(panel(page, "Descriptions and units"), "flow")).to_contain_text("t/h")
    page.goto(plant.address(page="alarms"))
    expect(row(page, "pump")).to_contain_text("Feed <img src=x> (flow)")
    expect(row(page, "pump")).to_contain_text("t/h")


def test_a_retired_asset_leaves_the_overview_and_is_found_again_from_it(plant, new_page):
    page = new_page(refusals=True)
    plant.add("pump", ("bearing", 10))
    page.goto(f"{plant.address('pump')}/models")
    button(page, "Retire asset").click()
    page.get_by_label("Reason").fill("sold")
    confirm(page, "Retire")
    expect(panel(page, "Retired")).to_contain_text("by day shift: sold")
    expect(panel(page, "Retraining")).to_have_count(0)
    page.goto(plant.address("pump"))
    expect(page.locator("main")).to_contain_text("This asset is retired")

    page.get_by_role("link", name="Overview", exact=True).click()
    expect(page.locator("header")).to_contain_text("No unacknowledged alarms")
    page.get_by_role("link", name="1 retired asset").click()
    page.get_by_role("link", name="pump").click()
    button(page, "Restore pump").click()
    confirm(page, "Restore")
    expect(row(panel(page, "Descriptions and units"), "vibration")).to_be_visible()
    plant.run("pump", ("normal", 1))


def test_an_operator_is_asked_for_the_engineers_token_and_stays_signed_in_afterwards(
    plant, new_page, start_worker
):
    with_two_versions(plant, "pump")
    worker, page = start_worker(plant.store, **TOKENS), new_page(refusals=True)
    page.goto(f"{worker.url}/#/assets/pump/models")
    sign_in(page, "Token", "operator-secret")
    button(page, "Activate version 1").click()
    confirm(page, "Activate")
    button(page.get_by_role("dialog", name="Sign in as engineer"), "Cancel").click()
    expect(page.get_by_role("dialog")).to_contain_text("needs the engineer token, so nothing was changed")

    confirm(page, "Activate")
    sign_in(page, "Engineer token", "operator-secret")
    expect(page.get_by_role("dialog").last).to_contain_text("That is another token")
    assert plant.worker.get("/v1/assets/pump")["model_version"] == 2
    sign_in(page, "Engineer token", "engineer-secret")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert plant.worker.get("/v1/assets/pump")["model_version"] == 1

    with page.expect_event("load"):
        button(page, "Sign out as engineer").click()
    expect(button(page, "Roll back to 2")).to_be_visible()
    assert page.evaluate("Object.values(sessionStorage)") == ["operator-secret"]


def test_a_server_without_an_engineers_token_says_how_to_get_one(plant, new_page, start_worker):
    with_two_versions(plant, "pump")
    worker = start_worker(plant.store, TAGWATCH_OPERATOR_TOKEN="operator-secret")
    page = new_page(refusals=True)
    page.goto(f"{worker.url}/#/assets/pump/models")
    sign_in(page, "Token", "operator-secret")
    button(page, "Activate version 1").click()
    confirm(page, "Activate")
    expect(page.get_by_role("dialog")).to_contain_text("TAGWATCH_ENGINEER_TOKEN")
