"""A page's files, compressed, and under an address that changes with them so that a browser may keep them for good."""

import asyncio
import functools
import gzip
import hashlib
import io
import shutil
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from edge.outputs.web.files import page_files
from edge.outputs.web.replies import takes_gzip

# Windows may have any type registered for these endings.
TYPES = {".css": "text/css", ".js": "text/javascript"}
FOR_GOOD = "private, max-age=31536000, immutable"
CHUNK_BYTES = 2**16


class Assets:
    def __init__(self, *folders: Path) -> None:
        """Serve the shared files and those of these folders, as if all lay in one. A later one's name wins."""
        self._files = page_files(*folders)
        self._index = self._files.pop("index.html")
        self._packed: dict[Path, asyncio.Future[bytes]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/static/{name}", self._asset),
            web.get("/static/{version}/{name}", self._asset),
        ]

    @functools.cached_property
    def _version(self) -> str:
        digest = hashlib.sha256()
        for path in self._files.values():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:12]

    async def _page(self, _: web.Request) -> web.Response:
        text = self._index.read_text("utf-8").replace('"static/', f'"static/{self._version}/')
        response = web.Response(text=text, content_type="text/html")
        response.enable_compression()
        return response

    async def _asset(self, request: web.Request) -> web.StreamResponse:
        if (path := self._files.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        headers = {"Content-Type": f"{TYPES[path.suffix]}; charset=utf-8", "Vary": "Accept-Encoding"}
        if request.match_info.get("version") == self._version:
            headers["Cache-Control"] = FOR_GOOD
        if not takes_gzip(request):
            return web.FileResponse(path, headers=headers)
        if path not in self._packed:
            self._packed[path] = asyncio.ensure_future(asyncio.to_thread(_compressed, path))
        body = await asyncio.shield(self._packed[path])
        return web.Response(body=_in_chunks(body), headers=headers | {"Content-Encoding": "gzip"})


def _compressed(path: Path) -> bytes:
    packed = io.BytesIO()
    with path.open("rb") as file, gzip.GzipFile(fileobj=packed, mode="wb", mtime=0) as packing:
        shutil.copyfileobj(file, packing)
    return packed.getvalue()


async def _in_chunks(body: bytes) -> AsyncIterator[bytes]:
    """So that a browser which does not read costs a chunk of memory, and not a copy of the file."""
    for start in range(0, len(body), CHUNK_BYTES):
        yield body[start : start + CHUNK_BYTES]
