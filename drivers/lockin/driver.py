"""The `lockin` driver: an SR810, SR830 or SR860 on a serial port, polled onto a uniform time base."""

import contextlib
import logging

import numpy as np
from pydantic import Field

from drivers.base import Block, Layout, SourceError, SourceSettings
from drivers.links import BITS_PER_BYTE, Parity, SerialLink
from drivers.lockin.conversation import Conversation, ReplyError
from drivers.lockin.dialects import QUANTITIES, UNLOCKED
from drivers.polling import Polled

log = logging.getLogger(__name__)

MOST_FAILURES = 4  # polls in a row, after which the port is opened afresh
POLL_BYTES, VALUE_BYTES = 17, 13
EMULATED = b"s/nEMULATED"


class LockInSettings(SourceSettings):
    """A lock-in amplifier. Its addresses are `x`, `y` and `r` in volts, and `theta` in degrees."""

    port: str = Field(min_length=1)
    """Such as "/dev/ttyUSB0" or "COM3", or a device server's "socket://host:port" or "rfc2217://host:port"."""
    baud: int = Field(9600, ge=300, le=1_000_000)
    """As on the instrument's panel."""
    parity: Parity = "none"
    """As on the instrument's panel."""
    rate_hz: float = Field(10.0, ge=0.01, le=200)
    """Polls per second. 9,600 baud carries about 20."""
    simulated: bool = False
    """The port leads to an emulator, so the readings are marked as simulated."""

    def raw_units(self) -> dict[str, str]:
        return {name: "°" if str(at).lower() == "theta" else "V" for name, at in self.addresses().items()}


class LockIn(Polled[LockInSettings]):
    Settings = LockInSettings

    def __init__(self, settings: LockInSettings) -> None:
        super().__init__(settings)
        self._addresses = [str(address).lower() for address in settings.addresses().values()]
        self._quantities = list(dict.fromkeys(self._addresses))
        self._link: SerialLink | None = None

    def describe(self) -> Layout:
        settings = self.settings
        if faults := [
            SourceError(
                f"a lock-in has no '{address}'; choose from {', '.join(QUANTITIES)}", f"channels.{name}.address"
            )
            for name, address in zip(settings.channels, self._addresses, strict=True)
            if address not in QUANTITIES
        ]:
            raise ExceptionGroup("quantities that a lock-in lacks", faults)
        most_hz = settings.baud / BITS_PER_BYTE / (POLL_BYTES + VALUE_BYTES * len(self._quantities))
        if settings.rate_hz > most_hz:
            log.warning(
                "%s: %d baud carries about %.0f polls a second: lower rate_hz", settings.port, settings.baud, most_hz
            )
        return Layout.of(settings, settings.rate_hz, simulated=settings.simulated)

    def open(self) -> Layout:
        settings = self.settings
        self._link = SerialLink(settings.port, settings.baud, settings.parity)
        talk = self._talk = Conversation(self._link, settings.baud)
        self._queries = talk.dialect.queries(self._quantities)
        if self._optional(talk.dialect.input_query) in talk.dialect.current_inputs:
            log.warning("%s: the lock-in is set to a current input: check the channels' unit and scale", settings.port)
        # Status bits stay set until they are read, so the first answers tell of the past and are not used.
        self._status_queries = [query for query in talk.dialect.status_queries if self._optional(query) is not None]
        if not self._status_queries:
            raise SourceError(f"the {talk.model} on {settings.port} does not report its status", "port")
        self._failures = 0
        self.begin(settings.rate_hz)
        return Layout.of(settings, settings.rate_hz, simulated=settings.simulated or EMULATED in talk.identity)

    def poll(self) -> Block:
        try:
            block = self._poll()
        except ReplyError as error:
            self.counters[error.kind] += 1
            self._failures, self.late_because = self._failures + 1, str(error)
            if self._failures >= MOST_FAILURES:
                raise SourceError(f"{self.settings.port}: {error}, {MOST_FAILURES} polls in a row", "port") from None
            return self.missing(1, str(error))
        self._failures, self.late_because = 0, ""
        return block

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _poll(self) -> Block:
        # Asked after the values, the status covers the moment at which they were taken.
        values, statuses = self._talk.numbers_and_integers(self._queries, self._status_queries)
        faults = [fault for bit, fault in self._talk.dialect.faults.items() if any(s >> bit & 1 for s in statuses)]
        if faults:
            self.counters["unlocked" if UNLOCKED in faults else "overloads"] += 1
            return self.missing(1, f"the lock-in reports that {' and '.join(dict.fromkeys(faults))}")
        return Block(np.array([[values[self._quantities.index(address)]] for address in self._addresses]))

    def _optional(self, query: str) -> int | None:
        with contextlib.suppress(ReplyError):
            return self._talk.integer(query)
        return None
