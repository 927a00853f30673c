import shutil
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[2] / "deploy" / "examples").glob("*.toml"))


def test_the_promised_examples_exist():
    assert {path.stem for path in EXAMPLES} >= {"generator-rig", "torque-rig", "converter-rig", "field-turbine"}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_valid(example, windedge, certificates, tmp_path):
    for folder in (certificates, example.parent):
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    result = windedge("check", "--config", example.name)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "is valid" in result.stdout
