import re

from playwright.sync_api import expect

from tagwatch.client import samples_of
from tests import mill
from tests.service.console.locators import panel, row, rows
from tests.support import asset_path, ok


def test_wear_a_stale_model_and_an_unknown_load_never_pass_for_normal(plant, page):
    histories = {
        "a-well": mill.history(5),
        "b-worn": mill.history(8, bearing_temp=0.5),
        "c-rebuilt": mill.history(5, bearing_temp=1, flow=-1.5, pressure=1),
        "d-overloaded": mill.history(1, load=120),
    }
    for name, history in histories.items():
        plant.aside(plant.store.publish, name, mill.model())
        # No alarm rises, so the pages have only the drift to show.
        ok(plant.worker.http.put(f"{asset_path(name)}/delays", json={"on_delay": 30 * 86_400}))
        plant.worker.send(name, samples_of(history, slice(None)))

    page.goto(plant.address())
    expect(row(page, "b-worn")).to_contain_text("Drifted")
    expect(row(page, "c-rebuilt")).to_contain_text("Stale model")
    expect(row(page, "d-overloaded")).to_contain_text(re.compile("Outside what I know.*this load"))
    expect(rows(page).last).to_contain_text("a-well")

    page.get_by_role("link", name="Drift", exact=True).click()
    expect(row(page, "c-rebuilt")).to_contain_text("Stale: retrain")
    expect(row(page, "b-worn")).to_contain_text(re.compile(r"bearing_temp: 3\S* above expected, rising 0"))
    expect(rows(page)).to_contain_text(["b-worn", "a-well"])
    page.get_by_role("link", name="b-worn").click()
    expect(panel(page, "Drift")).to_contain_text(re.compile(r"bearing_temp3\S* above expected"))
    expect(panel(page, "Model")).to_contain_text(re.compile("Contextload.*CallsBudget"))
