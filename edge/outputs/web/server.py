"""A node's HTTP server. The page polls, so the daemon holds nothing for a browser that is slow or gone."""

import contextlib
import logging
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web

from edge.condition.operator import Operator
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.outputs.views.rig import RigView
from edge.outputs.web import metrics, probe
from edge.outputs.web.api import Api
from edge.outputs.web.assets import Assets
from edge.outputs.web.site import ListenError, site

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serving(config: Config, rig: RigView, operator: Operator) -> AsyncIterator[str | None]:
    """Serve the page, and give its address."""
    async with contextlib.AsyncExitStack() as stack:
        thread = stack.enter_context(ThreadPoolExecutor(1, "web"))
        routes = [*Assets().routes(), *Api(rig, operator, thread).routes(), *_monitoring(rig)]
        try:
            url = await stack.enter_async_context(site(config.web, routes))
        except ListenError as error:
            if config.web.model_fields_set & {"port", "host"}:
                raise InputError(str(error)) from None
            log.warning("%s; monitoring goes on without it", error)
            url = None
        yield url


def _monitoring(rig: RigView) -> list[web.RouteDef]:
    async def exposition(_: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=metrics.exposition(rig), headers={"Content-Type": kind})

    async def healthz(_: web.Request) -> web.Response:
        answer = probe.verdict(rig)
        return web.json_response(answer, status=200 if answer["ok"] else 503)

    return [web.get("/metrics", exposition), web.get("/healthz", healthz)]
