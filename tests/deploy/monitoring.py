"""The alert rules and the dashboard, and Prometheus' own checker."""

import json
import subprocess

import yaml

from tests.deploy.checkers import ROOT
from tests.programs import find_program

RULES_FILE = ROOT / "deploy" / "prometheus" / "rules.yaml"
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load(RULES_FILE.read_text())["groups"]
    for rule in group["rules"]
}
PANELS = json.loads((ROOT / "deploy" / "grafana" / "dashboard.json").read_text())["panels"]
PANEL_QUERIES = [
    target["expr"].replace("$__rate_interval", "5m") for panel in PANELS for target in panel["targets"]
]


def promtool_faults(*arguments, stdin=""):
    """What it printed if it found fault, else nothing."""
    command = [find_program("promtool"), *arguments]
    result = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120)
    return result.stdout + result.stderr if result.returncode else ""
