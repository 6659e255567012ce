import signal
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.service.console.locators import banner, button, row


@contextmanager
def hung(server):
    server.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.signal(signal.SIGCONT)


@contextmanager
def killed(server):
    server.kill()
    try:
        yield
    finally:
        server.start()


def test_a_dead_server_is_announced_an_action_fails_aloud_and_the_page_recovers(plant, new_page):
    plant.add("pump", ("bearing", 10))
    page = new_page(refusals=True)
    page.goto(plant.address(page="alarms"))
    expect(row(page, "pump")).to_be_visible()
    with killed(plant.worker):
        expect(banner(page)).to_contain_text("No connection to the server.What you see is from")
        expect(page.get_by_role("main")).to_have_css("filter", "grayscale(1)")
        expect(page).to_have_title("NOT LIVE · Alarms · tagwatch")
        button(page, "Acknowledge").click()
        expect(page.get_by_role("dialog")).to_contain_text("may not have been stored")
    expect(banner(page)).to_contain_text("Fault: bearing")
    expect(page.locator(".stale")).to_have_count(0)
    expect(page.get_by_role("dialog")).to_be_visible()


def test_a_hung_server_is_announced_while_its_answer_is_still_awaited(plant, page):
    plant.add("pump", ("normal", 5))
    page.goto(plant.address())
    expect(row(page, "pump")).to_contain_text("Normal")
    failed = []
    page.on("requestfailed", lambda request: failed.append(request.url))
    with hung(plant.worker):
        expect(banner(page)).to_contain_text("No connection to the server")
        expect(page.get_by_role("main")).to_have_css("filter", "grayscale(1)")
    expect(banner(page)).to_contain_text("No unacknowledged alarms")
    assert failed == []


def test_no_asset_looks_healthy_while_redis_is_down(plant, new_page):
    plant.add("pump", ("normal", 5))
    page = new_page(refusals=True)
    page.goto(plant.address())
    expect(row(page, "pump")).to_contain_text("Normal")
    with killed(plant.store):
        expect(banner(page)).to_contain_text("Redis is down")
        expect(row(page, "pump").locator(".badge")).to_have_text("Not recorded")
        page.get_by_role("link", name="Alarms").click()
        expect(page.get_by_role("main")).to_contain_text("Not available")
    expect(page.get_by_role("main")).to_contain_text("No open alarms")


def test_a_redis_that_is_nearly_full_is_announced_while_all_still_works(plant, page):
    plant.add("pump", ("normal", 5))
    page.goto(plant.address())
    expect(row(page, "pump")).to_contain_text("Normal")
    redis = plant.store.client
    redis.setrange("ballast", 50_000_000, "x")
    try:
        redis.config_set("maxmemory", int(redis.info("memory")["used_memory"] / 0.82))
        expect(banner(page)).to_contain_text("raise its limit or lower --keep-verdicts")
        expect(row(page, "pump")).to_contain_text("Normal")
    finally:
        redis.config_set("maxmemory", 0)
        redis.delete("ballast")
    expect(banner(page)).not_to_contain_text("memory")
