import math
import re
from pathlib import Path

import numpy as np
import pytest

from edge.engine.reading import Reading
from tests.support.processes import QUICK_RIG


def test_check_says_how_long_the_outbox_really_lasts(open_store, windedge):
    Path("config.toml").write_text(QUICK_RIG + "[mqtt]\noutbox_mb = 0.5\n[history]\nlimit_mb = 50")
    said = windedge("check").stdout
    assert "cut short by history.limit_mb" in said
    (minutes,) = re.findall(r"outbox: holds about ([\d.]+) minutes of an outage, by mqtt.outbox_mb", said)

    store, names = open_store(0.5e6, math.inf), ("mean", "rms", "min", "max", "crest", "kurtosis")
    values = np.random.default_rng(0).normal(size=(2000, 6)).tolist()
    made = [
        Reading("level", n / 10, 0.1, "good", None, dict(zip(names, v, strict=True)), {}) for n, v in enumerate(values)
    ]
    store.append([("indicators/level", reading.body(1.8e9)) for reading in made], 0, {})
    assert store.depth / 10 / 60 == pytest.approx(float(minutes), rel=0.1)
