"""Answers that are light on a slow link."""

import gzip
import json

from aiohttp import web

LEAST_BYTES = 300  # compressing less gains nothing


def takes_gzip(request: web.Request) -> bool:
    codings = request.headers.get("Accept-Encoding", "").lower().replace(" ", "").split(",")
    return any(name == "gzip" and weight.strip("0.") != "q=" for name, _, weight in (c.partition(";") for c in codings))


def json_reply(request: web.Request, answer: object) -> web.Response:
    body, headers = json.dumps(answer, separators=(",", ":")).encode(), {}
    if len(body) >= LEAST_BYTES and takes_gzip(request):
        body, headers = gzip.compress(body, 5), {"Content-Encoding": "gzip"}
    return web.Response(body=body, content_type="application/json", headers=headers)
