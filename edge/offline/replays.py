"""Putting a recording in the place of a configuration's sources."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from drivers.base import Driver, SourceError
from drivers.recordings import ReadOptions, open_recording, parsing_once
from drivers.replay import Replay
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.config.rig import Config
from edge.offline.listing import recordings_in
from edge.offline.workers import Progress, Task

PARSING_SHARE = 0.5  # of the progress bar, for a text file


@parsing_once()
def load_for(
    document: Document, recording: Path | None, progress: Callable[[float], None] = lambda fraction: None
) -> Config:
    """Check a configuration against a recording or, without one, against its own `replay` sources.

    `progress` follows the parsing of each text file.
    """
    document = document.offline()
    if recording is None:
        config = load(document, partial(_once_through, progress))
        if not config.plans:
            raise InputError(f"no pipeline of {document.name} reads a `replay` source, so name a recording to analyse")
        return config

    wanted: list[str] = []
    options = ReadOptions()

    def stand_in(driver: Driver[Any]) -> Replay | None:
        nonlocal options
        settings = driver.settings
        wanted.extend(name if name == at else f"{name} (or {at})" for name, at in settings.addresses().items())
        channels = settings.channels
        if len(document.tables["sources"]) > 1:  # then a lone nameless column could be any source's
            channels = {
                name: channels[name].model_copy(update={"address": at}) for name, at in settings.addresses().items()
            }
        if isinstance(settings, ReadOptions):  # a replay source's rate is checked against the file's
            options = settings
            return Replay.standing_in(recording, channels, options, None, {}, progress)
        return Replay.standing_in(
            recording, channels, ReadOptions(), getattr(settings, "rate_hz", None), settings.raw_units(), progress
        )

    try:
        config = load(document, stand_in)
        if not config.plans:
            with open_recording(recording, options) as opened:
                held = ", ".join(f"'{channel.name}'" for channel in opened.channels[:30])
                remarks = "".join(f" Also, {warning}" for warning in opened.warnings[:1])
            raise InputError(
                f"{recording}: no pipeline of {document.name} finds all its signals. The file has the channels {held}, "
                f"and the sources look for {', '.join(wanted)}: set each channel's `address` to match.{remarks}"
            )
    except SourceError as error:
        raise InputError(str(error)) from None
    return config


def load_with_progress(document: Document, task: Task) -> tuple[Config, Progress]:
    """Load a task's recording. Also give a function that moves its progress on, given the seconds that are analysed."""
    parsed = 0.0

    def show_parsing(fraction: float) -> None:
        nonlocal parsed
        task.show(parsed := max(parsed, PARSING_SHARE * fraction))  # other read options parse afresh

    config = load_for(document, task.path, show_parsing)
    length_s = duration_s(config)
    return config, lambda done_s: task.show(parsed + (1 - parsed) * done_s / max(done_s, length_s))


def expanded(named: Iterable[Path]) -> list[Path]:
    """Put files in the place of each folder or pattern. One that gives none stays, to be reported like a bad file."""
    paths = []
    for path in named:
        try:
            paths += recordings_in([path])
        except InputError:
            paths.append(path)
    return paths


def replayed(document: Document) -> list[Path]:
    """List the files that the configuration's own sources play."""
    sources = document.tables.get("sources")
    tables = sources.values() if isinstance(sources, dict) else ()
    return [document.folder / str(table["path"]) for table in tables if isinstance(table, dict) and "path" in table]


def _once_through(progress: Callable[[float], None], driver: Driver[Any]) -> Replay | None:
    return Replay(driver.settings.model_copy(update={"loop": False}), progress) if isinstance(driver, Replay) else None


def duration_s(config: Config) -> float:
    return max(source.layout.duration_s or 0.0 for source in config.sources.values())
