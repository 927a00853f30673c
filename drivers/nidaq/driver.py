"""The `nidaq` driver: continuous, hardware-timed input through NI-DAQmx."""

import importlib
import logging
import pkgutil

from drivers.base import Block, Claim, Driver, Layout, SourceError
from drivers.isolation import Isolated, Session
from drivers.nidaq import planning
from drivers.nidaq.settings import NiDaqSettings

log = logging.getLogger(__name__)

SESSION = "drivers.nidaq.session:NiSession"
AFTER_A_CRASH = "if NI's drivers or the kernel were updated, restart the PC"


class NiDaq(Driver[NiDaqSettings]):
    """NI's library on this PC gets a process of its own. Through gRPC it is on another, and calls have deadlines."""

    Settings = NiDaqSettings
    knows_rate = True

    def __init__(self, settings: NiDaqSettings) -> None:
        super().__init__(settings)
        self._session: Session | None = None
        self._serial_numbers: dict[str, int] = {}

    def describe(self) -> Layout:
        layout = planning.plan(self.settings).layout
        if self.settings.grpc:
            try:
                importlib.import_module("drivers.nidaq.remote")
            except ImportError:
                raise SourceError("needs more packages: pip install 'windedge[grpc]'", "grpc") from None
        return layout

    def claims(self) -> list[Claim]:
        return planning.claims(planning.plan(self.settings))

    def open(self) -> Layout:
        wiring = planning.plan(self.settings)
        self.counters.pop("backlog_samples", None)
        session: Session
        if wiring.grpc:
            session = pkgutil.resolve_name(SESSION)(wiring, self.counters)
        else:
            session = Isolated(SESSION, wiring, self.counters, f"{wiring.device}: NI's library", AFTER_A_CRASH)
        self._session = session
        opened: tuple[Layout, dict[str, int]] = session.open()
        layout, serial_numbers = opened
        for module, number in serial_numbers.items():
            if self._serial_numbers.get(module, number) != number:
                self.counters["replacements"] += 1
                log.warning("%s is now another unit, with serial number %X: check its wiring", module, number)
        self._serial_numbers |= serial_numbers
        return layout

    def read(self) -> Block:
        assert self._session
        return self._session.read()

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()
