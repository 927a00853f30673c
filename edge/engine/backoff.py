"""Waits between attempts."""

import random

FIRST_S = 0.25
LONGEST_S = 5.0


class Backoff:
    """Doubles up to a cap, with jitter so that a farm's nodes do not all return at once."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._wait_s = FIRST_S

    def next_s(self) -> float:
        wait_s, self._wait_s = self._wait_s, min(2 * self._wait_s, LONGEST_S)
        return wait_s * random.uniform(0.7, 1.0)
