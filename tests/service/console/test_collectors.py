from playwright.sync_api import expect

from tests.service.console.locators import button, panel, row
from tests.support import ok


def test_a_collector_is_shown_with_its_troubles_and_can_be_forgotten_once_stopped(plant, page):
    name = "<b>edge/1</b>"

    def report(state, **more):
        assets = {"pump": {"tags": 5, "matched": 4, "trouble": "1 tag is not found: flow."}}
        body = {"name": name, "source": "opc.tcp://dcs:4840", "state": state, "assets": assets, **more}
        ok(plant.worker.http.post("/v1/ingest/collectors", json=body))

    plant.add("pump", ("normal", 5))
    page.goto(plant.address())
    expect(row(page, "pump")).to_contain_text("Normal")
    collectors = panel(page, "Collectors")
    expect(collectors).to_have_count(0)

    report(
        "disconnected",
        troubles=["It refuses."],
        queue_bytes=2_500_000,
        queue_limit_bytes=10**9,
        lag_seconds=90,
    )
    for text in (
        name,
        "Not connected",
        "4 of 5",
        "It refuses.",
        "not found: flow",
        "2.5 of 1,000 MB",
        "1 min 30 s",
    ):
        expect(collectors).to_contain_text(text)

    report("stopped")
    button(collectors, "Forget").click()
    button(page.get_by_role("dialog"), "Forget").click()
    expect(collectors).to_have_count(0)


def test_a_collector_fades_while_there_is_no_news_of_it(plant, new_page):
    page = new_page(refusals=True)
    plant.add("pump", ("normal", 5))
    body = {"name": "edge", "source": "opc.tcp://dcs:4840", "state": "connected", "assets": {}}
    ok(plant.worker.http.post("/v1/ingest/collectors", json=body))
    page.goto(plant.address())
    expect(panel(page, "Collectors")).to_have_css("opacity", "1")

    page.route("**/v1/collectors?*", lambda route: route.abort())
    expect(panel(page, "Collectors")).to_have_css("opacity", "0.5")
