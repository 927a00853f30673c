"""The diagnosis, live: what it says is announced and recorded, and what it learns is saved, with the spectra."""

import contextlib
import json
import logging
import math
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from edge.condition.diagnosis import Diagnosis
from edge.condition.monitor import Monitor
from edge.config.graph import Plan
from edge.config.rig import Config
from edge.daemon.batch import Batch
from edge.engine.reading import Reading
from edge.outputs.base import diagnosis_topic
from edge.storage import spectra
from edge.storage.spectra import KeptSpectrum

log = logging.getLogger(__name__)

STATES, HEALTHY, REHEARSED, TOPICS = "diagnosis/", "healthy/", "rehearsed/", "diagnosed"
SAVE_EVERY_S = (15.0, 600.0)  # often at first, while there is little to write and every reading teaches much
RECORD_EVERY_S = 6 * 3600.0  # of findings that have not changed, for the course of their forecasts
SPECTRA_AT_FIRST_S, SPECTRA_SHARE = 5.0, 0.05  # of the time since the start, so that a young node has a series
FAILURE_HOLD_S = 600.0
MOST_HEALTHY = 200
MOST_WITHDRAWN = 100


class Diagnostician:
    def __init__(
        self, config: Config, monitor: Monitor, batch: Batch, announce: Callable[[str, dict[str, Any] | None], None]
    ) -> None:
        self._config, self._monitor, self._batch, self._announce = config, monitor, batch, announce
        state = {key.removeprefix(STATES): value for key, value in batch.saved.items() if key.startswith(STATES)}
        self.diagnosis = Diagnosis(config, state)
        self.messages: dict[str, dict[str, Any]] = {}  # the last of each component
        self._recorded: dict[str, tuple[tuple[str | None, list[Any]], float]] = {}
        self._spectra_s: dict[str, float] = {}
        self._candidates: dict[str, tuple[float, list[KeptSpectrum]]] = {}  # for healthy spectra, with their time
        self._now_s, self._save_at_s = 0.0, SAVE_EVERY_S[0]
        self._failure: tuple[str, float] | None = None

    @property
    def problem(self) -> str | None:
        return self._failure[0] if self._failure and self._now_s < self._failure[1] else None

    @property
    def components(self) -> list[str]:
        return self.diagnosis.components if self._config.diagnosis.enabled else []

    def configure(self, config: Config, utc_s: float) -> None:
        """Take on a configuration, and say where each component stands."""
        if config is not self._config:
            self.diagnosis.configure(config)
        self._config = config
        topics = list(map(diagnosis_topic, self.components))
        withdrawn = [topic for topic in self._batch.saved.get(TOPICS, []) if topic not in topics][-MOST_WITHDRAWN:]
        self._batch.keep({TOPICS: withdrawn + topics})
        for topic in withdrawn:
            self._announce(topic, None)
        self.messages.clear()
        for component in self.components:
            with self._contained():
                self._tell(self.diagnosis.message(component, utc_s))
        for name, plan in config.plans.items():
            if self._batch.saved.get(HEALTHY + name, {}).get("settings") != _fingerprint(plan):
                self._forget_spectra(plan)

    def take(self, reading: Reading, utc_s: float) -> None:
        self._now_s = reading.t
        with self._contained():
            if reading.quality == "good" and self._config.diagnosis.enabled:
                self._end_rehearsal(reading, utc_s)
            for message in self.diagnosis.take(reading, utc_s) if self._config.diagnosis.enabled else ():
                self._tell(message)
            if reading.spectra and reading.quality == "good":
                self._keep_spectra(reading, utc_s)
        if reading.t >= self._save_at_s:
            self.save()

    def restart(self, component: str, utc_s: float, pipeline: str | None = None) -> None:
        self._tell(self.diagnosis.restart(component, utc_s, pipeline))
        for plan in self._plans_of(component):
            if pipeline in (None, plan.name):
                self._forget_spectra(plan)
        self.save()

    def save(self) -> None:
        self._save_at_s = self._now_s + min(max(self._now_s, SAVE_EVERY_S[0]), SAVE_EVERY_S[1])
        with self._contained():
            states = json.loads(json.dumps(self.diagnosis.state())) if self._config.diagnosis.enabled else {}
            self._batch.keep({STATES + name: state for name, state in states.items()})

    @contextlib.contextmanager
    def _contained(self) -> Iterator[None]:
        """A defect here, or in a plug-in's faults, must not take the readings and the alarms with it."""
        try:
            yield
        except Exception as error:
            if not self.problem:
                log.exception("the diagnosis has failed")
            self._failure = f"the diagnosis has failed: {error!r:.200}", self._now_s + FAILURE_HOLD_S

    def _end_rehearsal(self, reading: Reading, utc_s: float) -> None:
        """A real machine must not be judged against a simulated one. What a real one has taught is never dropped."""
        name, key = reading.pipeline, REHEARSED + reading.pipeline
        if self._batch.saved.get(key) and not reading.is_simulated and self.diagnosis.has_learned(name):
            log.warning("diagnosis of pipeline '%s' learns afresh: it had learned from simulated signals", name)
            self.restart(self._config.plans[name].pipeline.settings.component or name, utc_s, name)
        if not self.diagnosis.has_learned(name):
            self._batch.keep({key: reading.is_simulated or None})

    def _tell(self, message: dict[str, Any]) -> None:
        component, topic = message["component"], diagnosis_topic(message["component"])
        self._announce(topic, message)
        self.messages[component] = message
        findings = [(finding["fault"], finding["level"]) for finding in message["findings"]]
        (status, recorded), recorded_s = self._recorded.get(component, ((None, findings), -math.inf))
        if (status, recorded) != (message["status"], findings) or self._now_s - recorded_s >= RECORD_EVERY_S:
            self._recorded[component] = (message["status"], findings), self._now_s
            self._batch.add(topic, message)
        if recorded != findings:
            self.save()
            for plan in self._plans_of(component):
                self._spectra_s.pop(plan.name, None)

    def _keep_spectra(self, reading: Reading, utc_s: float) -> None:
        name, bin_ = reading.pipeline, self.diagnosis.bin_of(reading)

        def drawn(key: str) -> KeptSpectrum:
            return KeptSpectrum(name, key, bin_, False, utc_s, reading.spectra[key])

        every_s = min(max(SPECTRA_SHARE * reading.t, SPECTRA_AT_FIRST_S), spectra.EVERY_S)
        if reading.t - self._spectra_s.get(name, -math.inf) >= every_s:
            self._spectra_s[name] = reading.t
            self._batch.spectra.extend(map(drawn, reading.spectra))
        is_diagnosed = self._config.diagnosis.enabled and self._config.plans[name].pipeline.faults
        if is_diagnosed and not self.diagnosis.was_judged(name):
            return
        if self._monitor.is_clear(name) and (not is_diagnosed or self.diagnosis.is_healthy(name)):
            self._keep_healthy(reading, bin_, drawn)
        else:
            self._candidates.pop(name, None)

    def _keep_healthy(self, reading: Reading, bin_: str, drawn: Callable[[str], KeptSpectrum]) -> None:
        """A window in which a fault begins may still pass for healthy, so each waits for a wholly later one."""
        name = reading.pipeline
        held_s, held = self._candidates.get(name, (-math.inf, []))
        if reading.t - held_s < 0.999 * reading.window_s:
            return
        saved = self._batch.saved[HEALTHY + name]
        known = saved["kept"] + [[one.name, one.bin] for one in held]
        if held:
            self._batch.keep({HEALTHY + name: saved | {"kept": known}})
            self._batch.spectra.extend(one._replace(is_healthy=True) for one in held)
        new = [drawn(key) for key in reading.spectra if [key, bin_] not in known and len(known) < MOST_HEALTHY]
        self._candidates[name] = reading.t if new else -math.inf, new

    def _forget_spectra(self, plan: Plan) -> None:
        self._candidates.pop(plan.name, None)
        self._batch.forget_healthy(plan.name)
        self._batch.keep({HEALTHY + plan.name: {"settings": _fingerprint(plan), "kept": []}})

    def _plans_of(self, component: str) -> list[Plan]:
        return [p for p in self._config.plans.values() if (p.pipeline.settings.component or p.name) == component]


def _fingerprint(plan: Plan) -> int:
    """Change with any setting that can change a spectrum."""
    unimportant = {"component", "hop_s", "baseline", "model", "machine"}
    return zlib.crc32(plan.pipeline.settings.model_dump_json(exclude=unimportant, exclude_unset=True).encode())
