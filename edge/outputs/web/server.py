"""The HTTP routes. The page polls, so the daemon holds nothing for a browser that is slow or gone."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from aiohttp import web

from edge.condition.operator import Operator
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.outputs.views.rig import RigView
from edge.outputs.views.signals import signal_view
from edge.outputs.web import metrics, probe
from edge.outputs.web.assets import Assets
from edge.outputs.web.site import ListenError, site
from edge.storage.history import HistoryReader

log = logging.getLogger(__name__)

MOST_QUERIES = 8
LOGGED_EVENTS = 100


@contextlib.asynccontextmanager
async def serving(config: Config, rig: RigView, operator: Operator) -> AsyncIterator[str | None]:
    """Serve the page, and give its address."""
    async with contextlib.AsyncExitStack() as stack:
        thread = stack.enter_context(ThreadPoolExecutor(1, "web"))
        try:
            url = await stack.enter_async_context(site(config.web, _Routes(rig, operator, thread).table()))
        except ListenError as error:
            if config.web.model_fields_set & {"port", "host"}:
                raise InputError(str(error)) from None
            log.warning("%s; monitoring goes on without it", error)
            url = None
        yield url


class _Routes:
    def __init__(self, rig: RigView, operator: Operator, thread: ThreadPoolExecutor) -> None:
        self._rig, self._operator, self._thread = rig, operator, thread
        self._queries = 0

    def table(self) -> list[web.RouteDef]:
        return [
            *Assets().routes(),
            web.get("/api/overview", self._overview),
            web.get("/api/events", self._events),
            web.get("/api/trend", self._trend),
            web.get("/api/signal", self._signal),
            web.get("/api/captures", self._captures),
            web.post("/api/commands", self._command),
            web.get("/captures/{name}", self._download),
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._healthz),
        ]

    async def _overview(self, _: web.Request) -> web.Response:
        return web.json_response(self._rig.overview())

    async def _events(self, _: web.Request) -> web.Response:
        return await self._from_history(lambda history: history.latest_events(LOGGED_EVENTS))

    async def _trend(self, request: web.Request) -> web.Response:
        indicator, span = request.query.get("name", ""), request.query.get("span_s", "600")
        if indicator not in self._rig.config.indicator_names or not span.isdecimal() or len(span) > 9:
            raise web.HTTPBadRequest(text="Give an indicator's `name`, and a whole `span_s`.")
        now_s = time.time()
        return await self._from_history(lambda past: past.trend(indicator, now_s - int(span), now_s + 1, may_thin=True))

    async def _signal(self, request: web.Request) -> web.Response:
        if (name := request.query.get("name", "")) not in self._rig.engine.taps:
            raise web.HTTPBadRequest(text="Give a signal's `name`.")
        return web.json_response(await self._aside(lambda: signal_view(self._rig, name)))

    async def _captures(self, _: web.Request) -> web.Response:
        return web.json_response(await self._aside(self._rig.captures))

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info["name"]
        if not any(file["name"] == name for file in await self._aside(self._rig.captures)):
            raise web.HTTPNotFound
        headers = {"Content-Type": "application/octet-stream", "Content-Disposition": "attachment"}
        return web.FileResponse(self._rig.config.node.data_dir / "captures" / name, headers=headers)

    async def _command(self, request: web.Request) -> web.Response:
        if not self._rig.config.commands.web:
            raise web.HTTPForbidden(text="Commands from the page are off: set commands.web = true.")
        if request.content_type != "application/json":  # a form on another site cannot send this type
            raise web.HTTPUnsupportedMediaType
        return web.json_response(self._operator.obey(await request.read(), f"the page at {request.remote}"))

    async def _metrics(self, _: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=metrics.exposition(self._rig), headers={"Content-Type": kind})

    async def _healthz(self, _: web.Request) -> web.Response:
        answer = probe.verdict(self._rig)
        return web.json_response(answer, status=200 if answer["ok"] else 503)

    async def _from_history(self, query: Callable[[HistoryReader], object]) -> web.Response:
        def ask() -> object:
            with contextlib.closing(HistoryReader.in_folder(self._rig.config.node.data_dir)) as history:
                return query(history)

        try:
            return web.json_response(await self._aside(ask))
        except InputError:
            raise web.HTTPServiceUnavailable(text="The history cannot be read.") from None

    async def _aside(self, work: Callable[[], Any]) -> Any:
        """Work on one thread, so that any number of browsers take at most one core and never the event loop."""
        if self._queries >= MOST_QUERIES:
            raise web.HTTPServiceUnavailable(text="Too many queries are waiting.")
        self._queries += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(work))
        finally:
            self._queries -= 1
