from pathlib import Path
from typing import Any

import click
from rich.padding import Padding
from rich.text import Text

from edge.commands.common import (
    PATH,
    check_outputs,
    config_option,
    echo_rich,
    machine_for_recordings,
    progress,
    warn,
    workers_options,
    writing,
)
from edge.offline.diagnosis.history import MachineHistory, analyse_all
from edge.offline.diagnosis.report import Dossier
from edge.offline.listing import recordings_in
from edge.offline.workers import Workers
from edge.storage.store import encode

STYLES = {"normal": "", "warning": "bold yellow", "alarm": "bold red"}


@click.command("diagnose")
@click.argument("recordings", metavar="RECORDING...", type=PATH, nargs=-1, required=True)
@config_option
@click.option(
    "--healthy", type=click.IntRange(min=0), default=0, metavar="N", help="The first N are known to be healthy."
)
@click.option("--jsonl", is_flag=True, help="Print the findings after each recording, and nothing else.")
@click.option(
    "--report", type=PATH, metavar="FILE.html", help="Also write the findings and their evidence as one file."
)
@workers_options
def command(
    recordings: tuple[Path, ...],
    config_path: Path | None,
    healthy: int,
    jsonl: bool,
    report: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Say what is wrong with a machine, from its history as files, folders or patterns of recordings."""
    document, paths = machine_for_recordings(config_path), recordings_in(recordings)
    check_outputs([report] if report else [], paths)
    dossier = click.get_current_context().with_resource(Dossier()) if report else None
    with progress("Diagnosing", len(paths)) as show:
        entries = analyse_all(document, paths, Workers(jobs, scheduler), show, dossier.stow if dossier else None)
    if healthy >= len(paths):
        warn(f"--healthy {healthy} leaves none of the {len(paths)} recordings to judge")
    history = MachineHistory(entries, warn)
    for line in history.lines(healthy, dossier.witness(history) if dossier else None):
        if jsonl:
            print(encode(line))
    verdicts = history.verdicts()
    if history.origin:
        click.echo(history.origin, err=jsonl)
    for verdict in verdicts:
        if not jsonl:
            _print(verdict)
        elif verdict["status"] == "blind" and not verdict["findings"]:
            warn(verdict["summary"])
    if report and dossier:
        with writing(report):
            dossier.write(report, document.node(), verdicts)


def _print(verdict: dict[str, Any]) -> None:
    if not verdict["findings"]:
        echo_rich(verdict["summary"])
    for found in verdict["findings"]:
        echo_rich(Text.assemble((found["level"].upper(), STYLES[found["level"]]), " ", found["summary"]))
        lines = [_in_words(item, found) for item in found["evidence"]]
        if found["also_heard_at"]:
            lines.append(f"Also heard, more faintly, at {', '.join(found['also_heard_at'])}.")
        echo_rich(Padding("\n".join([*lines, found["advice"]]), (0, 0, 0, 2), expand=False))


def _in_words(evidence: dict[str, Any], found: dict[str, Any]) -> str:
    def shown(value: float) -> str:
        return f"{float(f'{value:.3g}'):g} {evidence['unit']}".rstrip()

    healthy = "healthy machines give up to" if evidence.get("healthy_assumed") else "healthy is"
    text = f"{evidence['indicator']} is {shown(evidence['value'])}; {healthy} {shown(evidence['healthy'])}"
    if evidence["indicator"] == (limit := found["limit"])["indicator"]:
        text += f"; {'the default' if limit['default'] else 'your'} limit is {shown(limit['value'])}"
        if found["level"] == "alarm" and evidence["value"] < limit["value"]:
            text += ". It passed that limit earlier, and the alarm is held"
    return text + "."
