"""Following a page of the manual as a reader would: saving its TOML, and typing its commands."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.support.processes import free_port

DOCS = Path(__file__).parents[2] / "docs"
DEFAULT_PORTS = ("1883", "8080", "31763")
STAYS_OPEN = "# leave it running"


def blocks(page, *, since=""):
    """Give the language and the text of each example, from a heading on."""
    text = (DOCS / page).read_text("utf-8")
    return re.findall(r"```(\w+)\n(.*?)```", text[text.index(since) :], re.DOTALL)


def _tables(toml):
    """Cut a file into its tables, by their headers. Comments at the top have an empty one."""
    return {re.match(r"(\[.*?\])?", part)[0]: part for part in re.split(r"(?m)^(?=\[)", toml)}


class Reader(contextlib.ExitStack):
    """With `has_own_ports`, free ports stand in for the default ones in config.toml."""

    def __init__(self, folder, *, has_own_ports=True):
        super().__init__()
        self.folder, self.said = folder, {}
        self._path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._ports = {port: str(free_port()) for port in DEFAULT_PORTS if has_own_ports}
        self._state = folder / ".shell"

    def follow(self, examples):
        for language, text in examples:
            if language == "toml":
                self._edit(text)
            elif language == "sh":
                for command in text.splitlines():
                    self._edit("")
                    (self._start if command.endswith(STAYS_OPEN) else self._type)(command)

    def _edit(self, toml):
        file = self.folder / "config.toml"
        if toml or (self._ports and file.exists()):
            text = "".join((_tables(file.read_text("utf-8") if file.exists() else "") | _tables(toml)).values())
            file.write_text(re.sub(r"\b\d{4,5}\b", lambda port: self._ports.get(port[0], port[0]), text), "utf-8")

    def _shell(self, script, **options):
        environment = os.environ | {"PATH": self._path}
        return subprocess.Popen(
            ["bash", "-c", script], cwd=self.folder, env=environment, text=True, stderr=subprocess.STDOUT, **options
        )

    def _type(self, command):
        script = f'set -e\n{command}\nprintf \'%s\\n\' "$PWD" "$PATH" >{self._state}'
        shell = self.enter_context(self._shell(script, stdout=subprocess.PIPE))
        self.callback(shell.kill)  # should the test run out of time
        said = self.said[command] = shell.communicate()[0]
        assert shell.returncode == 0, f"{command}\n{said}"
        folder, self._path = self._state.read_text("utf-8").splitlines()
        self.folder = Path(folder)

    def _start(self, command):
        """Go on once the program listens on a port."""
        log = self.folder / f".{len(self.said)}.log"
        self.said[command] = ""
        with log.open("w") as file:
            shell = self._shell(command, stdout=file, start_new_session=True)
        self.callback(shell.wait)
        self.callback(_interrupt, shell)
        while not _listens(shell.pid):
            assert shell.poll() is None, f"{command}\n{log.read_text('utf-8')}"
            time.sleep(0.2)


def _interrupt(shell):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(shell.pid, signal.SIGINT)


def _listens(pid):
    with contextlib.suppress(psutil.Error):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
        return any(link.status == "LISTEN" for process in family for link in process.net_connections())
    return False
