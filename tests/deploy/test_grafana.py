"""What can be known without a Grafana. The acceptance test runs the dashboards' queries."""

import itertools
import json
import re

import yaml

from tests.deploy.stack import DEPLOY, dashboards, queries

[SOURCE] = yaml.safe_load((DEPLOY / "grafana/datasource.yml").read_text())["datasources"]
PANELS = [panel for dashboard in dashboards() for panel in dashboard["panels"]]


def test_every_panel_is_built_in_and_uses_the_provisioned_source():
    assert {panel["type"] for panel in PANELS} <= {
        "bargauge",
        "stat",
        "state-timeline",
        "table",
        "timeseries",
    }
    assert {panel["datasource"]["uid"] for panel in PANELS} == {SOURCE["uid"]}


def test_the_source_knows_the_scrape_interval():
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    assert SOURCE["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def test_an_assets_name_goes_into_a_query_only_as_a_raw_string():
    # Grafana's own escaping for PromQL gets both kinds of quote wrong, and backticks need none.
    uses = {use for _, target in queries() for use in re.findall(r".\$\{?asset[:\w]*\}?.", target["expr"])}
    assert uses == {"`${asset:raw}`"}


def test_links_lead_to_a_provisioned_dashboard():
    linked = set(re.findall(r'"/d/([\w-]+)', json.dumps(PANELS)))
    assert linked
    assert linked <= {dashboard["uid"] for dashboard in dashboards()}


def test_panels_do_not_overlap():
    for dashboard in dashboards():
        cells = [
            cell
            for at in (panel["gridPos"] for panel in dashboard["panels"])
            for cell in itertools.product(
                range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"])
            )
        ]
        assert len(set(cells)) == len(cells), dashboard["title"]


def test_status_codes_are_shown_as_the_statuses_that_the_rules_give_them():
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    codes = dict(re.findall(r'(\d) \* tagwatch_asset_status\{status="(\w+)"\}', rules))
    panels = [panel for panel in PANELS if "tagwatch_status:code" in panel["targets"][0]["expr"]]
    assert panels
    for panel in panels:
        shown = re.findall(r'"(\d)": \{"text": "([\w ]+)"', json.dumps(panel["fieldConfig"]))
        assert {code: text.lower().replace(" ", "_") for code, text in shown} == codes


def test_every_metric_that_raises_an_alert_about_collectors_or_background_work_is_on_a_dashboard():
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    alerting = set(re.findall(r"tagwatch_(?:background|archive|collector|receiver|retrain)_\w+", rules))
    shown = {name for _, target in queries() for name in re.findall(r"tagwatch_\w+", target["expr"])}
    # These two date what the panels of lost samples and of the archive's size show.
    assert alerting - shown == {"tagwatch_archive_last_loss_timestamp_seconds", "tagwatch_archive_cuts_total"}
