"""Emulated instruments on pseudo-terminals and loopback, and drivers built as a configuration would build them."""

import contextlib
import socket
import threading

import numpy as np

from benchmarks.processes import wait_for
from drivers.emulators import dspace
from drivers.emulators.wires import PseudoTerminal


def free_udp_endpoint():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextlib.contextmanager
def in_background(work):
    """Run `work(should_stop)` in a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[stop.is_set])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def lockin_at(link, emulator):
    with contextlib.closing(PseudoTerminal(link)) as wire, in_background(lambda stop: emulator.serve(wire, stop)):
        yield wire


@contextlib.contextmanager
def controller_on(outlet, rate_hz=200):
    """Send frames of two values: a sawtooth, and 7."""
    rows = ([n % 10, 7] for n in range(10**9))
    with contextlib.closing(outlet), in_background(lambda stop: dspace.stream(outlet, rows, rate_hz, "little", stop)):
        yield


def build(kind, **table):
    driver = kind(kind.Settings(**table))
    driver.describe()
    return contextlib.closing(driver)


def take(driver, count):
    """Read until there are this many samples. Give all that came, and the reasons given."""
    blocks = []

    def has_enough():
        while sum(block.samples.shape[1] for block in blocks) < count:
            blocks.append(driver.read())
            if not blocks[-1].samples.size:
                return False
        return True

    wait_for(has_enough)
    return np.hstack([block.samples for block in blocks]), " ".join(block.reason for block in blocks)
