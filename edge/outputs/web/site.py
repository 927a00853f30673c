"""A guarded HTTP server, for a node's page and for a fleet's."""

import contextlib
import logging
from collections.abc import AsyncIterator, Iterable

from aiohttp import web

from edge.condition.operator import LARGEST_BYTES
from edge.config.tables import Web
from edge.outputs.web.guard import guard


class ListenError(Exception):
    """The address cannot be had."""


@contextlib.asynccontextmanager
async def site(settings: Web, routes: Iterable[web.RouteDef]) -> AsyncIterator[str]:
    """Serve these routes behind the guard, and give the address."""
    app = web.Application(middlewares=[guard(settings)], client_max_size=LARGEST_BYTES)
    app.add_routes(routes)
    # aiohttp logs a malformed request whole, and its headers may hold the password.
    silent = logging.Logger("web", logging.CRITICAL)
    runner = web.AppRunner(app, access_log=None, logger=silent, shutdown_timeout=0.5, keepalive_timeout=30)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            cause = str(error.strerror).rpartition(": ")[2]
            raise ListenError(f"web.port: the page cannot listen on {settings.address}: {cause}") from None
        yield f"http://{settings.address}/"
    finally:
        await runner.cleanup()
