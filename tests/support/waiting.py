import time

PATIENCE_S = 45  # only ever spent when a test is about to fail


def wait_for(condition):
    """Give the first true result of a function."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return result
