import re

from playwright.sync_api import expect

from tests import pump
from tests.service.console.locators import banner, button, chart, panel, row, rows
from tests.support import asset_path

HTML_ASSET = '<img src=x onerror=alert(1)> A/B?#%2F&"风机'
HTML_TAG = "<script>alert(2)</script><b>temp"


def test_the_page_explains_an_alarm_and_gives_data_quality_and_model(plant, page):
    plant.add("pump", ("normal", 20), ("blockage", 10))
    plant.worker.post("pump", {"timestamp": "never", "values": {}})
    page.goto(plant.address())
    row(page, "pump").get_by_role("link").click()

    expect(chart(page, "Fault probability")).to_contain_text(re.compile(r"(99|100)% at 09:02:25 CET"))
    expect(chart(page, "Novelty").locator("canvas")).to_be_visible()
    expect(page.locator("figure.tag").first).to_contain_text(
        re.compile(r"^flow.*[56]\d\S*, expected (9|10)\d")
    )
    expect(panel(page, "Data quality")).to_contain_text(re.compile("Samples30.*Rejected1 bad timestamp"))
    expect(panel(page, "Model")).to_contain_text("Version1")

    plant.aside(plant.store.publish, "pump", pump.model("paper"))
    expect(panel(page, "Model")).to_contain_text("Version2Methodpaper")


def test_another_tag_can_be_added_and_removed(plant, page):
    plant.add("pump", ("normal", 10))
    page.goto(plant.address("pump"))
    choice = page.get_by_label("Another tag")
    choice.fill("no such tag")
    choice.press("Enter")
    expect(choice).to_have_js_property("validationMessage", "The model has no such tag.")
    choice.fill("RUNN")
    choice.press("Enter")
    expect(chart(page, "running")).to_contain_text("1, expected")
    button(page, "Remove running").click()
    expect(chart(page, "running")).to_have_count(0)


def test_a_past_alarm_opens_at_its_own_time_with_its_own_tags(plant, page):
    plant.add("pump", ("normal", 20), ("blockage", 10), ("normal", 1000), ("bearing", 10))
    page.goto(plant.address(page="alarms"))
    row(page, "blockage").get_by_role("link").click()
    trends = panel(page, "Trends")
    expect(trends).to_contain_text("In the past: 2026-01-05 08:46:40 CET to 2026-01-05 09:16:40")
    expect(page.locator("figure.tag").first).to_contain_text(re.compile("^flow.* at 09:16:40 CET"))
    button(page, "Earlier").click()
    expect(chart(page, "Novelty")).to_contain_text("at 09:01:40 CET")
    button(page, "Earlier").click()
    expect(trends).to_contain_text("No samples are kept")
    button(page, "Its start").click()
    expect(chart(page, "Novelty")).to_contain_text("at 09:16:40 CET")
    page.get_by_role("heading").get_by_role("link", name="pump").click()
    expect(trends).to_contain_text("Top tags of alarm 2")
    expect(chart(page, "Novelty")).to_contain_text("at 10:26:35 CET")


def test_a_gap_is_left_blank_and_an_alarm_is_shaded(plant, page):
    plant.add("pump", ("normal", 120))
    plant.run("pump", ("bearing", 120), gap=600)
    page.goto(plant.address("pump"))
    expect(chart(page, "Novelty")).to_contain_text("at 09:29:55 CET")

    def marks_at(share):
        """What one column of the plot holds. The page's greys are neither as dark nor as coloured."""
        return chart(page, "Fault probability").evaluate(
            """(figure, share) => {
                const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = figure.querySelector(".u-over");
                const x = offsetLeft + share * offsetWidth;
                const context = figure.querySelector("canvas").getContext("2d");
                const { data } = context.getImageData(x, offsetTop, 1, offsetHeight);
                const pixels = Array.from({ length: offsetHeight }, (_, y) => data.slice(4 * y, 4 * y + 4));
                return {
                    line: pixels.some(([red, , , alpha]) => red < 90 && alpha > 100),
                    shade: pixels.some(([red, green]) => red > green + 100),
                };
            }""",
            share,
        )

    assert marks_at(0.2) == {"line": True, "shade": False}
    assert marks_at(0.45) == {"line": False, "shade": False}
    assert marks_at(0.8) == {"line": True, "shade": True}

    chart(page, "Novelty").get_by_role("group").press("Shift+ArrowLeft")
    expect(chart(page, "Fault probability")).to_contain_text("at 09:29:05 CET")


def test_wild_values_and_a_lone_sample_are_charted(plant, page):
    plant.add("pump")
    values = {"temp": 3e38, "vibration": 0, "flow": -1e-30, "oil_pump_on": 7, "running": 1}
    plant.worker.send("pump", {"timestamp": pump.START, "values": values})
    page.goto(plant.address("pump"))
    expect(chart(page, "temp")).to_contain_text("3.00e+38, expected")
    expect(chart(page, "flow")).to_contain_text("-1.00e-30, expected")


def test_saving_one_delay_leaves_the_others_to_their_defaults(plant, page):
    plant.add("pump")
    page.goto(plant.address("pump"))
    expect(panel(page, "Trends")).to_contain_text("No samples yet")
    button(page, "Edit delays").click()
    page.get_by_label("On-delay in seconds").fill("45")
    expect(page.get_by_label("Off-delay in seconds")).to_have_attribute("placeholder", "60")
    button(page, "Save").click()
    expect(panel(page, "Alarm delays")).to_contain_text("On-delay45 sOff-delay60 s (default)")
    detail = plant.worker.get(asset_path("pump"))
    assert detail["delays"] == {"on_delay": 45, "off_delay": 60, "stale_after": 120}
    assert detail["own_delays"] == {"on_delay": 45, "off_delay": None, "stale_after": None}


def test_addresses_that_lead_nowhere_say_so(plant, new_page):
    page = new_page(refusals=True)
    plant.add("pump", ("normal", 5))
    for address, text in [
        (plant.address("gone"), "No such asset"),
        (plant.address("pump") + "?alarm=7", "Alarm 7 is not on record"),
        (plant.address(page="assets/%E0"), "Overview"),
    ]:
        page.goto(address)
        expect(page.get_by_role("main")).to_contain_text(text)


def test_html_in_names_is_shown_as_text(plant, page):
    names = (HTML_TAG, *pump.TAGS[1:])
    plant.add(HTML_ASSET, ("normal", 10), ("bearing", 10), names=names)
    injected = page.locator("body :is(b:text('temp'), script, img[onerror], u)")
    page.goto(plant.address())
    expect(banner(page)).to_contain_text(HTML_ASSET)
    expect(rows(page)).to_contain_text([HTML_TAG])
    expect(injected).to_have_count(0)

    rows(page).get_by_role("link").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(HTML_ASSET)
    expect(chart(page, HTML_TAG)).to_contain_text(re.compile(r"\d, expected \d"))
    button(page, "Shelve").click()
    expect(page.get_by_role("dialog")).to_contain_text(HTML_ASSET)
    page.get_by_label("Reason").fill("<u>noisy</u>")
    page.keyboard.press("Enter")
    expect(panel(page, "Shelf of alarm 1")).to_contain_text("<u>noisy</u>")
    expect(injected).to_have_count(0)


def test_a_tablet_needs_no_sideways_scrolling_and_has_large_targets(plant, new_page):
    asset = "primary-air-fan-" * 8
    plant.add(asset, ("normal", 10), ("bearing", 10))
    page = new_page(viewport={"width": 768, "height": 1024}, has_touch=True)
    for address, last_to_load in [
        (plant.address(), "tbody a"),
        (plant.address(page="alarms"), "tbody button"),
        (plant.address(asset), "canvas"),
    ]:
        page.goto(address)
        expect(page.locator(last_to_load).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        button(page, "Menu").tap()
        small = page.locator("a, button, input, select").evaluate_all(
            "all => all.filter(each => each.offsetHeight < 44).map(each => each.outerHTML)"
        )
        button(page, "Menu").tap()
        assert small == []
    button(page, "Acknowledge").tap()
    expect(rows(page)).to_contain_text(["Acknowledged"])
