"""The connection to NI's gRPC device server. Importing this needs the `grpc` extra."""

from collections.abc import Callable
from typing import Any, NamedTuple

import grpc
import nidaqmx._grpc_interpreter  # noqa: F401 (nidaqmx would import it while opening, which takes a second)

DEADLINE_S = 4.0
OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", 64 * 2**20),
    ("grpc.use_local_subchannel_pool", 1),  # so that a new attempt does not inherit the last one's back-off
]


class _Call(NamedTuple):
    method: str
    timeout: float
    metadata: Any


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a stalled server would hold a call for ever."""

    def intercept_unary_unary(self, proceed: Callable[[Any, Any], Any], call: Any, request: Any) -> Any:
        return proceed(_Call(call.method, DEADLINE_S, call.metadata), request)


def connect(endpoint: str) -> Any:
    """Give a channel, which the caller closes."""
    return grpc.intercept_channel(grpc.insecure_channel(f"dns:///{endpoint}", OPTIONS), _Deadline())
