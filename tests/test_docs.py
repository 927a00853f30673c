import re
import tomllib
from pathlib import Path

import pytest

from edge.config.reference import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_configuration_reference_is_current():
    assert (ROOT / "docs/configuration-reference.md").read_text("utf-8") == reference(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_are_toml(page):
    text = page.read_text("utf-8")
    targets = re.findall(r"\]\((?!http|#)([^)#\s]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for example in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        assert tomllib.loads(example)
