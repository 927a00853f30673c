"""The fleet's page and its answers, behind the same guard as a node's page."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from edge.config.errors import InputError
from edge.config.farm import FarmConfig
from edge.farm.comparison import compare
from edge.farm.fleet import Fleet
from edge.farm.subscriber import Subscriber
from edge.outputs.web.assets import Assets
from edge.outputs.web.replies import json_reply
from edge.outputs.web.site import ListenError, site

STATIC = Path(__file__).parent / "static"


@contextlib.asynccontextmanager
async def watching(config: FarmConfig) -> AsyncIterator[str]:
    """Follow the broker and serve the page. Give the page's address."""
    fleet = Fleet(config.farm)
    try:
        async with site(config.web, _routes(fleet)) as url, asyncio.TaskGroup() as tasks:
            following = tasks.create_task(Subscriber(config.mqtt, fleet).run())
            yield url
            following.cancel()
    except ListenError as error:
        raise InputError(str(error)) from None


def _routes(fleet: Fleet) -> list[web.RouteDef]:
    async def nodes(request: web.Request) -> web.Response:
        return json_reply(request, fleet.overview())

    async def indicators(request: web.Request) -> web.Response:
        return json_reply(request, {"indicators": fleet.levels.indicators()})

    async def comparison(request: web.Request) -> web.Response:
        if not (indicator := request.query.get("indicator")):
            raise web.HTTPBadRequest(text="Name an indicator, as in /compare?indicator=bearing.outer_db")
        return json_reply(request, {"groups": compare(fleet, indicator, request.query.get("site"))})

    async def health(_: web.Request) -> web.Response:
        return web.Response(text=fleet.problem or "ok", status=503 if fleet.problem else 200)

    return [
        *Assets(STATIC).routes(),
        web.get("/nodes", nodes),
        web.get("/indicators", indicators),
        web.get("/compare", comparison),
        web.get("/healthz", health),
    ]
