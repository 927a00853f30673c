"""Starting the daemon, with all that it needs of the PC."""

import asyncio
import contextlib
from collections.abc import Callable

from edge.config.rig import Config
from edge.daemon.process import on_signals, own_folder
from edge.daemon.service import Daemon
from edge.daemon.watchdog import ask_for_time
from edge.outputs.mqtt.embedded import EmbeddedBroker
from edge.storage.outbox import Outbox


async def serve(
    config: Config, reread: Callable[[], Config], duration_s: float | None, on_ready: Callable[[str | None], None]
) -> None:
    """Run until Ctrl+C, SIGTERM or the end of the duration.

    SIGHUP takes a new configuration from `reread`. `on_ready` is given the page's address, if there is a page.
    """
    stopping, reloading, folder = asyncio.Event(), asyncio.Event(), config.node.data_dir
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(on_signals(stopping.set, "SIGINT", "SIGTERM", "SIGBREAK"))
        stack.enter_context(on_signals(reloading.set, "SIGHUP"))
        stack.enter_context(own_folder(folder))
        outbox = stack.enter_context(contextlib.closing(Outbox(folder, config.mqtt, config.history, ask_for_time)))
        if config.mqtt.embedded:
            await stack.enter_async_context(EmbeddedBroker(config.mqtt, folder).running())
        daemon = Daemon(config, outbox)
        addresses = [await stack.enter_async_context(output.opened()) for output in daemon.outputs]
        on_ready(next(filter(None, addresses), None))
        await daemon.run(stopping, duration_s, daemon.reload_on(reloading, reread))
