from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import BANK
from tests.support.signals import noise, sine


@pytest.fixture
def recordings(windedge):
    """Three healthy files, a0 to a2, and three faulty ones, b0 to b2."""
    Path("config.toml").write_text(BANK.format(supply_hz=50, pole_pairs=2, rate_hz=2500))
    for n in range(3):
        for name, size in (("a", 0), ("b", 0.3)):
            current = sine(20, 50, 6, rate_hz=2500) + sine(size, 53 + n, 6, rate_hz=2500)
            current += noise(0.1, 6, n + ord(name) * 3, 2500)
            np.savetxt(f"{name}{n}.csv", current, "%.5f", header="ia", comments="")
