"""Runs a program for as long as standard input stays open.

The system closes that pipe however the daemon dies, so on every platform its broker dies with it.
"""

import os
import subprocess
import sys
import threading


def main() -> None:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)

    def wait_for_the_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        child.terminate()
        try:
            child.wait(3)
        except subprocess.TimeoutExpired:
            child.kill()

    threading.Thread(target=wait_for_the_parent, daemon=True).start()
    sys.exit(child.wait())


if __name__ == "__main__":
    main()
