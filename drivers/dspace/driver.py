"""The `dspace` driver: frames of signals from a controller's model, over a serial port or UDP."""

import logging
import math
import time
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import Block, Driver, Layout, SourceError, SourceSettings
from drivers.dspace.frames import ByteOrder, Decoder, diagnose, frame_bytes
from drivers.dspace.sequence import Sequencer
from drivers.links import BITS_PER_BYTE, Endpoint, SerialLink, UdpLink

log = logging.getLogger(__name__)

BLOCK_S = 0.025
SILENCE_S = 1.5
EVIDENCE_BYTES = 4096  # kept to explain why no frame is found


class DspaceSettings(SourceSettings):
    """A bridge from a dSPACE model. An address is a value's place in the frame, from 0."""

    port: str | None = Field(None, min_length=1)
    """A serial port, such as "/dev/ttyUSB0" or "COM3", or a device server's "socket://..." or "rfc2217://..."."""
    baud: int = Field(115_200, ge=300, le=20_000_000)
    """Of that port, with 8 data bits and no parity."""
    udp: Endpoint | None = None
    """In place of a port, the "host:port" of this PC to listen on."""
    rate_hz: float = Field(ge=0.1, le=100_000)
    """Frames per second. The counter goes up by one with each."""
    signals: int = Field(ge=1, le=255)
    """Values in each frame."""
    byte_order: ByteOrder = "little"
    """Of the counter, the values and the CRC."""
    simulated: bool = False
    """The frames come from an emulator, so the readings are marked as simulated."""

    @model_validator(mode="after")
    def _has_one_link(self) -> Self:
        if (self.port is None) == (self.udp is None):
            raise ValueError("needs either `port` or `udp`")
        return self


class Dspace(Driver[DspaceSettings]):
    Settings = DspaceSettings

    def __init__(self, settings: DspaceSettings) -> None:
        super().__init__(settings)
        self._link: SerialLink | UdpLink | None = None

    def describe(self) -> Layout:
        settings = self.settings
        self._places()
        most_hz = settings.baud / BITS_PER_BYTE / frame_bytes(settings.signals)
        if settings.port and settings.rate_hz > most_hz:
            log.warning(
                "%s: %d baud carries only %d frames a second: lower rate_hz", settings.port, settings.baud, most_hz
            )
        return Layout.of(settings, settings.rate_hz, simulated=settings.simulated)

    def open(self) -> Layout:
        settings = self.settings
        self._columns = self._places()
        self._link = UdpLink(settings.udp) if settings.udp else SerialLink(str(settings.port), settings.baud)
        self._decoder = Decoder(settings.signals, settings.byte_order, self.counters)
        self._sequencer = Sequencer(settings.rate_hz, self.counters)
        self._heard_s, self._evidence = time.monotonic(), b""
        self._failure: SourceError | None = None
        return Layout.of(settings, settings.rate_hz, simulated=settings.simulated)

    def read(self) -> Block:
        if self._failure:
            raise self._failure
        try:
            self._listen(time.monotonic() + BLOCK_S)
        except SourceError as failure:
            self._failure = failure  # the frames before it are valid, and go first
        rows = self._sequencer.release(math.inf if self._failure else time.monotonic())
        if self._failure and not rows:
            raise self._failure

        dtype = np.dtype("<f4" if self.settings.byte_order == "little" else ">f4")
        hole = np.full(self.settings.signals, np.nan, dtype).tobytes()
        values = np.frombuffer(b"".join(row or hole for row in rows), dtype).reshape(-1, self.settings.signals)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            samples = values.T[self._columns].astype(np.float64)
        if None in rows:
            return Block(samples, "frames from the controller were lost or damaged")
        return Block(samples, "" if np.isfinite(samples).all() else "the controller sent a value that is not finite")

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _listen(self, until_s: float) -> None:
        assert self._link
        now_s = 0.0
        while now_s < until_s:
            data, now_s = self._link.receive(), time.monotonic()
            if frames := self._decoder.feed(data, is_whole=isinstance(self._link, UdpLink)):
                self._heard_s, self._evidence = now_s, b""
                self.counters["frames"] += len(frames)
            else:
                self._evidence = (self._evidence + data)[-EVIDENCE_BYTES:]
            for frame in frames:
                self._sequencer.add(frame, now_s)
        if now_s - self._heard_s > max(SILENCE_S, 3 / self.settings.rate_hz):
            raise self._silence(self._link.name)

    def _silence(self, link: str) -> SourceError:
        if not self._evidence:
            return SourceError(f"no frames on {link}: check the cable, and that the controller's model is running")
        advice = "check the baud rate and the encoder" if self.settings.port else "check the encoder"
        found = diagnose(self._evidence, self.settings.signals, self.settings.byte_order)
        key, cause = found or ("", f"bytes arrive, but no valid frame: {advice}")
        return SourceError(f"{link}: {cause}", key)

    def _places(self) -> list[int]:
        places = {str(place): place for place in range(self.settings.signals)}
        addresses = self.settings.addresses()
        if faults := [
            SourceError(f"should be a place in the frame, from 0 to {len(places) - 1}", f"channels.{name}.address")
            for name, address in addresses.items()
            if str(address) not in places
        ]:
            raise ExceptionGroup("places that the frame lacks", faults)
        return [places[str(address)] for address in addresses.values()]
