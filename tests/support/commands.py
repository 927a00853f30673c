"""What the tests of several commands share."""

import json
import re
from pathlib import Path

THERMOMETER = """
[sources.s]
driver = "replay"
path = "run.csv"
rate_hz = 100
channels.v = { unit = "V" }

[pipelines.chip]
kind = "junction_temperature"
signal = "v"
coefficients = [20, 100, 0]
"""
BANK = """
[machine]
supply_hz = {supply_hz}
pole_pairs = {pole_pairs}

[sources.clamp]
driver = "replay"
path = "a0.csv"
rate_hz = {rate_hz}
channels.ia = {{ unit = "A" }}

[pipelines.bank]
kind = "filter_bank"
current = "ia"
window_s = 2
"""


def readings(result):
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def python_examples():
    """Give the examples of the manual's page on Python as one program."""
    page = (Path(__file__).parents[2] / "docs/guides/python.md").read_text("utf-8")
    return "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
