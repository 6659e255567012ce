"""The steps of adding an asset, as a user takes them."""

from playwright.sync_api import expect

from tests.service.console.locators import button, panel

# A job starts a process of its own, which is slow on a busy computer.
JOB = {"timeout": 120_000}


def choose_files(page, label, *paths):
    with page.expect_file_chooser() as choosing:
        button(page, label).click()
    choosing.value.set_files(paths)


def answer_zone(page, within, zone):
    panel(page, within).get_by_role("alert").get_by_role("combobox").fill(zone, **JOB)
    page.keyboard.press("Enter")


def understood(page):
    found = panel(page, "What was understood")
    expect(found).to_be_visible(**JOB)
    return found


def go_to(page, step):
    page.get_by_role("list", name="Steps").get_by_role("link", name=step).click()


def set_all_found(page, search, found, action):
    page.get_by_label("Find tags").fill(search)
    expect(panel(page, "Tags")).to_contain_text(f"{found} found")
    button(page, action).click()


def add_off_condition(page, tag, comparison, value):
    off = panel(page, "When is it off?")
    off.get_by_label("Tag", exact=True).fill(tag)
    expect(off.get_by_role("figure", name=tag)).to_be_visible()
    off.get_by_label("Comparison").select_option(label=comparison)
    off.get_by_label("Value").fill(value)
    page.keyboard.press("Enter")


def train(page, label="Train"):
    button(page, label).click()
    expect(button(page, "Go live")).to_be_visible(**JOB)


def go_live(page):
    button(page, "Go live").click()
    expect(panel(page, "What is arriving")).to_be_visible(**JOB)
