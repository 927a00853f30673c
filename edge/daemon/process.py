"""What the daemon needs of the operating system: an event loop, signals, and a folder of its own."""

import asyncio
import contextlib
import signal
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any

import filelock

from edge.config.errors import InputError
from edge.storage.layout import write_fault


def run_loop(coroutine: Coroutine[Any, Any, None]) -> None:
    """Run on a selector loop: the default one on Windows lacks `add_reader`, which aiomqtt needs."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(coroutine)


@contextlib.contextmanager
def own_folder(folder: Path) -> Iterator[None]:
    """Two daemons on one store would give one number to two messages."""
    lock = filelock.FileLock(folder / "daemon.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except filelock.Timeout:
        raise InputError(f"node.data_dir: another windedge is running on {folder}") from None
    except OSError as error:
        raise write_fault(folder, error) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def on_signals(action: Callable[[], None], *names: str) -> Iterator[None]:
    """Use `signal.signal`, because no event loop on Windows has `add_signal_handler`."""
    loop = asyncio.get_running_loop()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(action)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
