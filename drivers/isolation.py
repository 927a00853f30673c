"""Running a maker's library in a process of its own, since it may abort, or hang in a call that nothing interrupts."""

import contextlib
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from typing import IO, Any, Protocol

from drivers.blocks import Block, SourceError

OPEN_S = 20.0
READ_S = 5.0
CLOSE_S = 1.5
WAITING_BLOCKS = 8  # beyond these, samples wait in the device's own buffer


class Session(Protocol):
    """One spell of use of a device. It is made from one argument and the counters that it adds to."""

    def open(self) -> Any: ...

    def read(self) -> Block: ...

    def close(self) -> None: ...


class Isolated:
    """Stands for a session, named as "module:Class", in a child process that reads ahead."""

    def __init__(self, session: str, argument: object, counters: Counter[str], name: str, advice: str) -> None:
        self._counters, self._name, self._advice = counters, name, advice
        self._messages: queue.Queue[tuple[Any, Counter[str]] | None] = queue.Queue(WAITING_BLOCKS)
        self._is_closed = False
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        assert self.process.stdin
        with contextlib.suppress(OSError):  # it has died already, which `open` reports
            pickle.dump((session, argument), self.process.stdin)
            self.process.stdin.flush()
        # A thread, because Windows has no timeout on a pipe, and a process stuck in the kernel cannot be killed.
        threading.Thread(target=self._listen, name=f"{name} listener", daemon=True).start()

    def open(self) -> Any:
        return self._next(OPEN_S)

    def read(self) -> Block:
        block: Block = self._next(READ_S)
        return block

    def close(self) -> None:
        self._is_closed = True
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        with contextlib.suppress(queue.Empty):
            self._messages.get_nowait()  # the listener may be waiting for room
        for _ in range(2):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(CLOSE_S)
            self.process.kill()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                message = pickle.load(pipe)
                if not self._is_closed:
                    self._messages.put(message)
        if not self._is_closed:
            self._messages.put(None)

    def _next(self, limit_s: float) -> Any:
        try:
            message = self._messages.get(timeout=limit_s)
        except queue.Empty:
            self._counters["hangs"] += 1
            self.process.kill()
            raise SourceError(f"{self._name} did not return for {limit_s:g} s, so its process was ended") from None
        if message is None:
            self._counters["crashes"] += 1
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(CLOSE_S)
            code = self.process.returncode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise SourceError(f"{self._name} ended its process ({cause}): {self._advice}")
        content, counted = message
        self._counters.update(counted)
        if isinstance(content, SourceError):
            raise content
        return content


def _serve(name: str, argument: object, pipe: IO[bytes], is_dismissed: threading.Event) -> None:
    counters: Counter[str] = Counter()
    sent: Counter[str] = Counter()

    def send(content: object) -> None:
        changes = Counter({key: count - sent[key] for key, count in counters.items()})
        sent.update(changes)
        pickle.dump((content, changes), pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()

    try:
        with contextlib.closing(pkgutil.resolve_name(name)(argument, counters)) as session:
            send(session.open())
            while not is_dismissed.is_set():
                send(session.read())
    except SourceError as error:
        send(error)
    except Exception as error:  # noqa: BLE001 (the parent reports it)
        send(SourceError(f"the driver failed: {error!r:.200}"))


def _main() -> None:
    def await_dismissal() -> None:
        """The pipe also closes when the parent is killed, and then nobody else would free the device."""
        os.read(0, 1)
        is_dismissed.set()
        time.sleep(CLOSE_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    pipe, is_dismissed = os.fdopen(os.dup(1), "wb"), threading.Event()
    os.dup2(2, 1)  # what the library prints must not get among the samples
    name, argument = pickle.load(sys.stdin.buffer)
    threading.Thread(target=await_dismissal, daemon=True).start()
    with contextlib.suppress(OSError):  # the parent has gone
        _serve(name, argument, pipe, is_dismissed)
    os._exit(0)  # a library's exit handlers can hang too


if __name__ == "__main__":
    _main()
