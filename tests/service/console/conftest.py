from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import pump
from tests.support import Redis, Worker, need

expect.set_options(timeout=20_000)

# This list replaces Playwright's own. The address bar's pop-ups would cost each test a second.
_UNWANTED_FEATURES = (
    "HttpsUpgrades",
    "MediaRouter",
    "OptimizationHints",
    "PaintHolding",
    "SpareRendererForSitePerProcess",
    "Translate",
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxPopup",
)
_FLAGS = [
    f"--disable-features={','.join(_UNWANTED_FEATURES)}",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    # Browsers trust loopback, so a name stands in for a server on the plant's network. No other resolves.
    "--host-resolver-rules=MAP edge-box 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_TOKENS = {role: f"{role}-token-for-tests" for role in ("ingest", "operator", "read")}


class Plant:
    """A worker and its store, with simulated pumps."""

    def __init__(self, store, worker):
        self.store, self.worker = store, worker
        self.tokens = _TOKENS
        self._next = {}

    def aside(self, work, *arguments):
        """Playwright keeps an event loop running in this thread, and the store's client needs its own."""
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(work, *arguments).result()

    def add(self, asset, *stretches, names=pump.TAGS):
        self.aside(self.store.publish, asset, pump.model(names=names))
        self._next[asset] = pump.START
        if stretches:
            self.run(asset, *stretches, names=names)

    def run(self, asset, *stretches, names=pump.TAGS, gap=0):
        """Send the samples that come next, `gap` seconds late."""
        samples = pump.samples(*stretches, start=self._next[asset] + gap, names=names)
        self._next[asset] = samples[-1]["timestamp"] + 5
        self.worker.send(asset, samples)

    def address(self, asset=None, page=""):
        return f"{self.worker.url}/#/{'assets/' + quote(asset, safe='') if asset else page}"


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run, since other tests cannot start an event loop while Playwright's is running."""
    path = need("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


@pytest.fixture
def new_page(browser):
    """`new_page(**context)`. The test fails if the page logs an error or asks anything of another origin."""
    problems = []

    def watch(page, refusals):
        origins = set()

        def on_request(request):
            if request.url.startswith("http"):
                origins.add(urlsplit(request.url).netloc)
                if len(origins) > 1 or any(token in request.url for token in _TOKENS.values()):
                    problems.append(request.url)

        def on_message(message):
            # Chromium logs every request that fails, even when the page deals with it.
            is_expected = refusals and message.text.startswith("Failed to load resource")
            if message.type == "error" and not is_expected:
                problems.append(message.text)

        page.on("request", on_request)
        page.on("console", on_message)
        page.on("pageerror", lambda error: problems.append(error.stack))

    with ExitStack() as stack:

        def open_page(*, refusals=False, operator="day shift", **options):
            usual = {"viewport": {"width": 1440, "height": 1000}, "timezone_id": "Europe/Berlin"}
            context = stack.enter_context(browser.new_context(**usual | options))
            if operator:
                context.add_init_script(f"localStorage.setItem('tagwatch.operator', {operator!r})")
            page = context.new_page()
            watch(page, refusals)
            return page

        yield open_page
    assert problems == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture(scope="session")
def _servers(tmp_path_factory):
    """Not the shared `store`, since a page shows every asset in it."""
    folder = tmp_path_factory.mktemp("console")
    settings = {f"TAGWATCH_{role.upper()}_TOKEN": token for role, token in _TOKENS.items()}
    with (
        Redis(folder, "--appendfsync", "no") as store,
        Worker(folder, "--redis-url", store.url) as worker,
        Worker(folder, "--redis-url", store.url, **settings) as guarded,
    ):
        guarded.http.headers["Authorization"] = f"Bearer {_TOKENS['operator']}"
        yield store, worker, guarded


def _emptied(store, worker):
    store.client.flushall()
    worker.get("/v1/assets")  # Otherwise its pages would show the last test's assets for up to a second.
    return Plant(store, worker)


@pytest.fixture
def plant(_servers):
    """With no assets and no tokens."""
    store, worker, _ = _servers
    return _emptied(store, worker)


@pytest.fixture
def guarded_plant(_servers):
    """With no assets, and with tokens."""
    store, _, guarded = _servers
    return _emptied(store, guarded)
