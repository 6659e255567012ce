import pytest
from playwright.sync_api import expect


@pytest.mark.parametrize(
    ("path", "media_type"),
    [
        ("/", "text/html"),
        ("/console/js/main.js", "text/javascript"),
        ("/console/css/base.css", "text/css"),
        ("/console/vendor/uplot/LICENSE", "text/plain"),
    ],
)
def test_files_need_no_token_and_carry_a_strict_policy(guarded_plant, path, media_type):
    response = guarded_plant.worker.http.get(path, headers={"Authorization": ""})
    assert response.status_code == 200
    assert response.headers["content-type"].startswith(media_type)
    assert response.headers["x-content-type-options"] == "nosniff"
    policy = response.headers["content-security-policy"]
    assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe" not in policy


def test_a_browser_must_revalidate_and_gets_a_file_only_if_it_changed(plant):
    http, path = plant.worker.http, "/console/js/main.js"
    first = http.get(path)
    assert first.headers["cache-control"] == "no-cache"
    assert http.get(path, headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert http.get(path, headers={"If-None-Match": '"an older release"'}).content == first.content


@pytest.mark.parametrize("name", ["", "js", "missing.js", "..%2Fapi%2Fapp.py", "%2E%2E/py.typed", "%00"])
def test_nothing_but_the_consoles_files_is_served(plant, name):
    assert plant.worker.http.get(f"/console/{name}").status_code == 404


def test_the_api_documentation_renders_from_this_origin_alone(guarded_plant, page):
    page.goto(f"{guarded_plant.worker.url}/docs")
    expect(page.locator('[data-path="/v1/assets/{asset}/samples"]')).to_be_visible()


def test_a_label_gives_the_unit_once(plant, page):
    page.goto(plant.worker.url)
    labels = page.evaluate(
        """async (tags) => {
          const { tagLabel } = await import("/console/js/tag-label.js");
          const { render } = await import("/console/js/dom.js");
          const parent = document.createElement("div");
          render(parent, tags.map((about) => tagLabel(about, { withUnit: true })));
          return [...parent.children].map((label) => label.textContent);
        }""",
        [
            {"tag": "RAT (°F)", "unit": "°F"},
            {"tag": "FT1", "description": "Flow [m3/h]", "unit": "m3/h"},
            {"tag": "Phase A", "unit": "A"},
        ],
    )
    assert labels == ["RAT (°F)", "Flow [m3/h] FT1", "Phase A A"]


def worded(page, module, function, *arguments):
    return page.evaluate(
        "async ([module, name, given]) => (await import(`/console/js/${module}.js`))[name](...given)",
        [module, function, arguments],
    )


def test_what_the_server_said_is_shown_as_one_sentence_in_local_time(plant, page):
    page.goto(plant.worker.url)
    assert worded(page, "format", "sentence", "send less at once.") == "Send less at once."
    assert worded(page, "format", "sentence", "oil_temp is muted") == "oil_temp is muted."
    watch = {"reason": "old_timestamps", "detail": "None is stamped after 2026-01-05T08:00:00Z."}
    view = {"watch": watch, "conditions": [{"what": "not_watched", "is_about_watch": True}]}
    [condition] = worded(page, "conditions", "conditionsOf", view)
    assert condition["detail"] == "None is stamped after 2026-01-05 09:00:00 CET."


def test_unusual_running_names_only_the_tags_that_its_sentence_counts(plant, page):
    page.goto(plant.worker.url)
    shares = {"temp": 0.87, "vibration": 0.09, "flow": 0.04}
    alarm = {
        "summary": "temp is high; 1 more tag is off too.",
        "tags": ["temp", "vibration"],
        "contributions": [{"tag": tag, "share": share, "reason": "high"} for tag, share in shares.items()],
    }
    assert worded(page, "conditions", "evidenceOf", alarm)[1:] == ["vibration high"]
    fault = alarm | {"label": "bearing"}
    assert worded(page, "conditions", "evidenceOf", fault)[1:] == ["vibration high", "flow high"]
