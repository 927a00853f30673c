"""Telling the service manager that the daemon is ready and, for as long as it is true, that it makes progress."""

import contextlib
import logging
import os
import socket
import sys
import time
from collections.abc import Mapping
from typing import Any

log = logging.getLogger(__name__)

STORE_PATIENCE_S = 20.0
# A restart cures a hung pipeline but interrupts the others, so it waits this long.
PIPELINE_PATIENCE_S = 600.0
EXIT_AFTER_S = 60.0


def notify(state: str) -> None:
    """Send a state to systemd, if that is what started us."""
    if sys.platform != "win32" and (address := os.environ.get("NOTIFY_SOCKET")):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


def ask_for_time() -> None:
    """Keep systemd from ending a start that is slow but makes progress."""
    notify(f"EXTEND_TIMEOUT_USEC={round(EXIT_AFTER_S * 1e6)}")


class Watchdog:
    """A lost device or broker is no reason to restart: the daemon reports the first and outlasts the second."""

    def __init__(self) -> None:
        self._progress_s = time.monotonic()

    def check(self, pipelines: Mapping[str, Mapping[str, Any]], storing_for_s: float) -> None:
        """Call this several times a second, with the pipelines' health and the age of the write under way."""
        stalled_s = [health["lag_s"] for health in pipelines.values() if health["state"] == "stalled"]
        has_hung = len(stalled_s) == len(pipelines) or max(stalled_s, default=0.0) > PIPELINE_PATIENCE_S
        if not has_hung and storing_for_s < STORE_PATIENCE_S:
            self._progress_s = time.monotonic()
            notify("WATCHDOG=1")
        elif time.monotonic() - self._progress_s > EXIT_AFTER_S:
            # Without systemd, a failing exit is what makes a service manager restart us. An orderly one would hang.
            log.critical("%s has hung, so the daemon exits", "a pipeline" if has_hung else "the store")
            os._exit(1)
