from playwright.sync_api import expect

from tests.service.console.locators import row


def test_an_asset_that_is_not_watched_says_why_until_it_is_again(plant, page):
    plant.add("pump")
    for _ in range(3):
        plant.run("pump", ("normal", 1), gap=295)
    page.goto(plant.address())
    expect(row(page, "pump").locator(".badge")).to_have_text("Slow feed")
    expect(row(page, "pump")).to_contain_text("a sample comes every 5 min")

    page.goto(plant.address("pump"))
    quality = page.get_by_role("region", name="Data quality")
    expect(quality).to_contain_text("No. The feed is not what the model was trained on")
    plant.run("pump", ("normal", 1))
    expect(quality).to_contain_text("Yes. Every sample is judged.")
