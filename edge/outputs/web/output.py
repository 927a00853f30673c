"""The web server as an output."""

import contextlib
import functools
import socket
from collections.abc import AsyncIterator
from typing import Any

from edge.condition.operator import Operator
from edge.outputs.base import Output
from edge.outputs.views.rig import RigView
from edge.outputs.web.server import serving


class Page(Output):
    """Browsers ask for what they want, so it has nothing to send."""

    name = "web"

    def __init__(self, rig: RigView, operator: Operator) -> None:
        super().__init__()
        self._rig, self._operator = rig, operator
        self._url: str | None = None

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[str | None]:
        async with serving(self._rig.config, self._rig, self._operator) as self._url:
            yield self._url

    async def run(self) -> None:
        pass

    def health(self) -> dict[str, Any]:
        return {"url": self._url, "link": self._url and self._link}

    @functools.cached_property
    def _link(self) -> str:
        """Give the address by which other machines open the page."""
        web = self._rig.config.web
        if web.host in ("0.0.0.0", "::"):
            web = web.model_copy(update={"host": next(iter(web.allowed_hosts), socket.gethostname())})
        return f"http://{web.address}/"
