"""Questions and answers on a serial line, where no answer says which question it belongs to."""

import re
import time
from collections.abc import Sequence

from drivers.base import SourceError
from drivers.links import BITS_PER_BYTE, SerialLink
from drivers.lockin.dialects import DIRECT_REPLIES, MODELS, Dialect

LATENCY_S = 0.25  # of the instrument and a USB adapter, on top of the time on the wire
LONGEST_REPLY_BYTES = 80
GREATEST_VALUE = 1000.0  # far beyond any volts or degrees, yet below a number whose exponent has lost its sign
NUMBER = re.compile(rb" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *")
LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]")


class ReplyError(Exception):
    """A reply that cannot be trusted. `kind` names its counter."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Conversation:
    def __init__(self, link: SerialLink, baud: int) -> None:
        self._link = link
        self._patience_s = LATENCY_S + LONGEST_REPLY_BYTES * BITS_PER_BYTE / baud
        self._received = b""
        self._terminator = "\n"  # every model takes it
        self._is_in_step = True
        self.identity = self._identify()
        fields = self.identity.split(b",")
        self.model = fields[1].strip().decode("ascii", "replace") if len(fields) > 1 else ""
        if self.model not in MODELS:
            known = ", ".join(MODELS)
            raise SourceError(f"{link.name} answers {self.identity!r}, which is none of {known}", "port")
        self.dialect: Dialect = MODELS[self.model]
        self._terminator = self.dialect.terminator
        if self.dialect.greeting:
            self._send(self.dialect.greeting)

    def numbers_and_integers(
        self, counted: Sequence[tuple[str, int]], plain: Sequence[str]
    ) -> tuple[list[float], list[int]]:
        """Ask all in one go, since a USB adapter or a device server holds up every exchange, by 16 ms or more."""
        replies = self._ask([*(query for query, _ in counted), *plain])
        numbers = [x for reply, (_, count) in zip(replies, counted, strict=False) for x in self._numbers(reply, count)]
        return numbers, [self._integer(reply) for reply in replies[len(counted) :]]

    def integer(self, query: str) -> int:
        return self._integer(*self._ask([query]))

    def _numbers(self, reply: bytes, count: int) -> list[float]:
        fields = reply.split(b",")
        if len(fields) != count or not all(NUMBER.fullmatch(f) and abs(float(f)) < GREATEST_VALUE for f in fields):
            raise self._garbled(reply)
        return [float(field) for field in fields]

    def _integer(self, reply: bytes) -> int:
        if not reply.strip().isdigit():
            raise self._garbled(reply)
        return int(reply)

    def _identify(self) -> bytes:
        """Ask first, so that an instrument of another kind is sent no setting if it can answer at all."""
        for commands in (["*IDN?"], ["", DIRECT_REPLIES, "*IDN?"]):
            for command in commands:
                self._send(command)
            deadline_s = time.monotonic() + 2 * self._patience_s
            try:
                while NUMBER.fullmatch((line := self._line(deadline_s)).split(b",")[0]):
                    pass  # a number is left over from an earlier conversation
            except ReplyError:
                self._terminator = "\r"
            else:
                return line
        heard = f"only {self._received!r}" if self._received else "no reply"
        advice = "check the power, the baud rate and parity on its panel, and that the cable is a straight one"
        raise SourceError(f"{heard} to *IDN? on {self._link.name}: {advice}", "port")

    def _ask(self, queries: Sequence[str]) -> list[bytes]:
        if not self._is_in_step:
            self._get_in_step()
        elif unasked := (self._received + self._link.waiting()).strip():  # perhaps the rest of the last reply
            raise self._garbled(unasked)
        self._send(";".join(queries))
        deadline_s = time.monotonic() + self._patience_s
        replies: list[bytes] = []
        while len(replies) < len(queries):  # an SR830 ends each reply, and an SR860 joins them
            replies += self._line(deadline_s).split(b";")
        if len(replies) > len(queries):
            raise self._garbled(b";".join(replies))
        return replies

    def _get_in_step(self) -> None:
        """Replies keep their order, so once the identity has come back, no late reply can still be on its way."""
        self._is_in_step, self._received = False, b""
        self._send("*IDN?")
        deadline_s = time.monotonic() + self._patience_s
        while not self._line(deadline_s).endswith(self.identity):
            pass
        self._is_in_step = True

    def _send(self, command: str) -> None:
        self._link.send((command + self._terminator).encode("ascii"))

    def _line(self, deadline_s: float) -> bytes:
        """Demand the terminator: a cut reply such as 1.23 of 1.23e-005 would still be a number."""
        while time.monotonic() < deadline_s and len(self._received) < 4 * LONGEST_REPLY_BYTES:
            if not LINE.match(self._received):
                self._received += self._link.receive()
            if found := LINE.match(self._received):
                self._received = self._received[found.end() :]
                return found[1]
        self._is_in_step = False
        if self._received.strip():
            raise ReplyError("cut_replies", "the lock-in's reply was cut short")
        raise ReplyError("late_replies", "the lock-in did not reply in time")

    def _garbled(self, reply: bytes) -> ReplyError:
        self._is_in_step = False
        return ReplyError("garbled_replies", f"the lock-in's reply was garbled: {reply[:40]!r}")
