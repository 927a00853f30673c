"""A lock-in amplifier's serial interface, as far as reading it goes."""

import cmath
import math
import re
from collections import deque
from collections.abc import Callable

from drivers.emulators.wires import Wire

MODELS = ("SR830", "SR810", "SR860")
INPUT_QUEUE_BYTES = 256
COMMAND = re.compile(r"\s*(\*?[A-Z]+)\s*(\??)\s*(.*?)\s*")
ILLEGAL_COMMAND = 1 << 5
SR860_NAMES = {"X": 0, "Y": 1, "R": 2, "TH": 3, "THETA": 3}


class LockInEmulator:
    """Its serial number is EMULATED, by which the driver knows that the readings are simulated."""

    def __init__(self, signal: Callable[[], complex], model: str = "SR830") -> None:
        self.signal, self.model = signal, model
        self.is_overloaded = self.is_unlocked = False
        self.latched = 0
        self.heard: deque[str] = deque(maxlen=1000)
        self._is_sr860 = model == "SR860"
        self.settings = {"OFLT": 4, "OFSL": 1} | (
            {"SCAL": 0, "IVMD": 0} if self._is_sr860 else {"SENS": 26, "ISRC": 0, "FMOD": 0, "OUTX": 1}
        )
        self._events = 0
        self._queue = b""

    def serve(self, wire: Wire, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            if reply := self.respond(wire.receive()):
                wire.send(reply)

    def respond(self, data: bytes) -> bytes:
        *lines, rest = re.split(b"\n" if self._is_sr860 else b"[\r\n]", self._queue + data)
        self._queue = rest[-INPUT_QUEUE_BYTES:]
        output = ""
        for line in lines:
            commands = [command for command in line.decode("ascii", "replace").split(";") if command.strip()]
            replies = [reply for command in commands if (reply := self._execute(command)) is not None]
            if replies and not self.settings.get("OUTX"):  # at 1, replies go to GPIB
                output += (";" if self._is_sr860 else "\r").join(replies) + "\r"
        return output.encode("ascii")

    def _execute(self, command: str) -> str | None:
        self.heard.append(command.strip())
        found = COMMAND.fullmatch(command.upper())
        try:
            if not found or (self._is_sr860 and found[3] and not re.search(r"[A-Z?] ", command.upper())):
                raise ValueError(command)
            name, is_query, arguments = found[1], found[2], [a.strip() for a in found[3].split(",") if a]
            if is_query:
                return self._answer(name, arguments)
            if name not in self.settings:
                raise KeyError(name)
            self.settings[name] = int(float(arguments[0]))
        except (ValueError, LookupError, OverflowError):
            self._events |= ILLEGAL_COMMAND
        return None

    def _answer(self, name: str, arguments: list[str]) -> str:
        present = self.is_overloaded << (4 if self._is_sr860 else 0) | self.is_unlocked << 3
        match name, len(arguments):
            case "*IDN", 0:
                return f"Stanford_Research_Systems,{self.model},s/nEMULATED,ver1.07"
            case "OUTP", 1:
                return self._values(arguments)
            case "SNAP", count if 2 <= count <= (3 if self._is_sr860 else 6):
                return self._values(arguments)
            case "LIAS", 0:
                status, self.latched = self.latched | present, 0
                return str(status)
            case "CUROVLDSTAT", 0 if self._is_sr860:
                return str(present)
            case "*ESR", 0:
                events, self._events = self._events, 0
                return str(events)
        return str(self.settings[name])

    def _values(self, arguments: list[str]) -> str:
        signal = self.signal()
        quantities = (signal.real, signal.imag, abs(signal), math.degrees(cmath.phase(signal)))
        by_name = {str(n + (not self._is_sr860)): value for n, value in enumerate(quantities)}
        if self._is_sr860:
            by_name |= {name: quantities[n] for name, n in SR860_NAMES.items()}
        return ",".join(f"{by_name[argument]:.6g}" for argument in arguments)
