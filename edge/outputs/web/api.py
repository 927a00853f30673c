"""What the page asks of the daemon."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from drivers.base import SourceError
from edge.condition.operator import Operator
from edge.config.errors import InputError
from edge.outputs.views import spectra
from edge.outputs.views.capture import capture_view
from edge.outputs.views.rig import RigView
from edge.outputs.views.signals import signal_view
from edge.outputs.web.replies import json_reply
from edge.storage.history import HistoryReader

T = TypeVar("T")
Query = Mapping[str, str]

MOST_QUERIES = 32
LOGGED_EVENTS = 100


class Api:
    def __init__(self, rig: RigView, operator: Operator, thread: ThreadPoolExecutor) -> None:
        self._rig, self._operator, self._thread = rig, operator, thread
        self._queries = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            *map(_route, (self.state, self.overview, self.events, self.signal, self.captures, self.capture)),
            *map(_route, (self.component, self.spectrum, self.waterfall, self.trend, self.load)),
            web.post("/api/commands", self._command),
            web.get("/captures/{name}", self._download),
        ]

    async def state(self, _: Query) -> object:
        return self._rig.state()

    async def overview(self, _: Query) -> object:
        return self._rig.overview()

    async def events(self, _: Query) -> object:
        return await self._from_history(lambda history: history.latest_events(LOGGED_EVENTS))

    async def component(self, query: Query) -> object:
        component = self._rig.component(_name(query, self._rig.components, "a component"))
        return await self._from_history(component.view)

    async def trend(self, query: Query) -> object:
        indicator, span_s = _name(query, self._rig.config.indicator_names, "an indicator"), _span_s(query)
        return await self._from_history(lambda history: history.trend(indicator, *span_s))

    async def load(self, query: Query) -> object:
        indicator = _name(query, self._rig.config.indicator_names, "an indicator")
        return await self._from_history(self._rig.against_load(indicator, _span_s(query)))

    async def spectrum(self, query: Query) -> object:
        fresh, at_s = self._rig.fresh_spectra(self._pipeline(query)), _numbers(query, "at_s", 1)
        return await self._from_history(lambda history: spectra.comparison(history, query["name"], fresh, *at_s))

    async def waterfall(self, query: Query) -> object:
        fresh, span_s = self._rig.fresh_spectra(self._pipeline(query)), _span_s(query)
        return await self._from_history(lambda history: spectra.waterfall(history, query["name"], fresh, *span_s))

    async def signal(self, query: Query) -> object:
        name = _name(query, self._rig.engine.taps, "a signal")
        return await self._aside(lambda: signal_view(self._rig, name))

    async def captures(self, _: Query) -> object:
        return await self._aside(self._rig.captures)

    async def capture(self, query: Query) -> object:
        path = await self._capture_path(query.get("name", ""))
        stretch_s, band_hz = _range(query, "stretch_s"), _range(query, "band_hz")
        cause = self._rig.cause_of(path.name)
        try:
            return await self._aside(lambda: capture_view(path, query.get("channel"), stretch_s, band_hz, cause))
        except SourceError as error:
            raise web.HTTPBadRequest(text=str(error).replace(str(path), path.name)) from None

    async def _download(self, request: web.Request) -> web.StreamResponse:
        headers = {"Content-Type": "application/octet-stream", "Content-Disposition": "attachment"}
        return web.FileResponse(await self._capture_path(request.match_info["name"]), headers=headers)

    async def _command(self, request: web.Request) -> web.Response:
        if not self._rig.config.commands.web:
            raise web.HTTPForbidden(text="Commands from the page are off: set commands.web = true.")
        if request.content_type != "application/json":  # a form on another site cannot send this type
            raise web.HTTPUnsupportedMediaType
        return web.json_response(self._operator.obey(await request.read(), f"the page at {request.remote}"))

    def _pipeline(self, query: Query) -> str:
        if (pipeline := query.get("name", "").partition(".")[0]) not in self._rig.config.plans:
            raise web.HTTPBadRequest(text="Give the `name` of a spectrum, such as bearing.envelope.")
        return pipeline

    async def _capture_path(self, name: str) -> Path:
        if not any(file["name"] == name for file in await self._aside(self._rig.captures)):
            raise web.HTTPNotFound(text="There is no such capture. The quota may have deleted it.")
        return self._rig.config.node.data_dir / "captures" / name

    async def _from_history(self, query: Callable[[HistoryReader], object]) -> object:
        def ask() -> object:
            with contextlib.closing(HistoryReader.in_folder(self._rig.config.node.data_dir)) as history:
                return query(history)

        try:
            return await self._aside(ask)
        except InputError:
            raise web.HTTPServiceUnavailable(text="The history cannot be read.") from None

    async def _aside(self, work: Callable[[], T]) -> T:
        """Work on one thread, so that any number of browsers take at most one core and never the event loop."""
        if self._queries >= MOST_QUERIES:
            raise web.HTTPServiceUnavailable(text="Too many queries are waiting.")
        self._queries += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(work))
        finally:
            self._queries -= 1


def _route(question: Callable[[Query], Awaitable[object]]) -> web.RouteDef:
    async def answer(request: web.Request) -> web.Response:
        return json_reply(request, await question(request.query))

    return web.get(f"/api/{question.__name__}", answer)


def _name(query: Query, known: Collection[str], kind: str) -> str:
    if (name := query.get("name", "")) not in known:
        raise web.HTTPBadRequest(text=f"Give the `name` of {kind}.")
    return name


def _span_s(query: Query) -> tuple[float, float]:
    span, now_s = query.get("span_s", "600"), time.time()
    if not span.isdecimal() or len(span) > 9:
        raise web.HTTPBadRequest(text="Give a whole `span_s`.")
    return now_s - int(span), now_s + 1


def _range(query: Query, key: str) -> tuple[float, float] | None:
    ends = _numbers(query, key, 2)
    return (min(ends), max(ends)) if ends else None


def _numbers(query: Query, key: str, count: int) -> list[float]:
    """Read so many numbers with commas between them, or none if the key is not there."""
    if key not in query:
        return []
    with contextlib.suppress(ValueError):
        numbers = [float(text) for text in query[key].split(",")]
        if len(numbers) == count and all(map(math.isfinite, numbers)):
            return numbers
    raise web.HTTPBadRequest(text=f"`{key}` must be {'a number' if count == 1 else f'{count} numbers'}.")
