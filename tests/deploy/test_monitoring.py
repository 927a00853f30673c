"""The shipped Prometheus rules and Grafana dashboard."""

import json
import re
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.processes import wait_for
from tests.support.processes import free_port, is_listening

DEPLOY = Path(__file__).parents[2] / "deploy"
RULES, RULE_TESTS = (DEPLOY / "prometheus" / name for name in ("rules.yml", "rules.test.yml"))
DASHBOARD = DEPLOY / "grafana" / "windedge.json"


def promtool(tool, *arguments):
    result = tool("promtool", *arguments)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_are_valid_and_each_fires_when_it_should(tool):
    promtool(tool, "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    promtool(tool, "test", "rules", RULE_TESTS)
    assert set(re.findall(r"alert: (\w+)", RULES.read_text())) == set(
        re.findall(r"Windedge\w+", RULE_TESTS.read_text())
    )


def test_every_query_of_the_dashboard_is_valid(tool, tmp_path):
    queries = [target["expr"] for panel in json.loads(DASHBOARD.read_bytes())["panels"] for target in panel["targets"]]
    rules = [{"record": f"query{n}", "expr": q.replace("$__rate_interval", "2m")} for n, q in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    promtool(tool, "check", "rules", tmp_path / "rules.yml")


def test_a_daemon_serves_every_metric_and_label_that_they_name(run_daemon):
    run_daemon(free_port(), "embedded = true", web=f"port = {(port := free_port())}").wait_for_log("alarm 'high'")
    wait_for(lambda: is_listening(port))
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as response:
        served = response.read().decode()
    labels = {sample.name: set(sample.labels) for f in text_string_to_metric_families(served) for sample in f.samples}

    shipped = RULES.read_text() + DASHBOARD.read_text("utf-8")
    named = set(re.findall(r"windedge_\w+", shipped))
    assert len(named) > 10
    assert named <= set(re.findall(r"^# TYPE (\w+)", served, re.MULTILINE))
    for name, selector in re.findall(r"(windedge_\w+)\{([^}]*)\}", shipped):
        if name in labels:  # a healthy machine has no findings
            assert set(re.findall(r"(\w+)=", selector)) - {"instance"} <= labels[name], name
