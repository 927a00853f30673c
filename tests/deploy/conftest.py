import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def tool():
    """Run a program of the system's, or skip if there is none."""

    def run(program, *arguments, **options):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        return subprocess.run([program, *arguments], capture_output=True, text=True, **options)

    return run


@pytest.fixture(scope="session")
def certificates(tmp_path_factory, checkout, tool):
    """A folder as the manual has a site make it."""
    folder = tmp_path_factory.mktemp("certificates")
    tool("openssl", "version")
    for names in (["broker", "localhost", "127.0.0.1"], ["wt01"], ["wt02"], ["scada"], ["historian"]):
        result = tool(checkout / "deploy/mosquitto/certify.sh", folder, *names)
        assert result.returncode == 0, result.stderr
    return folder
