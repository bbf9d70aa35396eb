"""That its metrics exist is tested on running services, in tests/system/test_monitoring.py."""

import itertools

import yaml

from tests.deploy.monitoring import PANEL_QUERIES, PANELS, promtool_faults


def parse_faults(queries, folder):
    rules = [{"record": f"panel:query{n}", "expr": query} for n, query in enumerate(queries)]
    (folder / "queries.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    return promtool_faults("check", "rules", folder / "queries.yaml")


def test_every_query_parses(tmp_path):
    assert parse_faults(PANEL_QUERIES, tmp_path) == ""
    assert "parse error" in parse_faults(["rate(vasomon_ready)"], tmp_path)


def test_no_panel_covers_another():
    cells = [
        cell
        for at in (panel["gridPos"] for panel in PANELS)
        for cell in itertools.product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert len(cells) == len(set(cells))
    assert len({panel["id"] for panel in PANELS}) == len(PANELS)
