"""The snippets of the manual run, and print what their comments say."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    "page", ["docs/python.md", "docs/python-stand-ins.md", "crates/raykiln-py/README.md"]
)
def test_the_snippets_print_what_the_page_says(page: str) -> None:
    text = (ROOT / page).read_text(encoding="utf-8")
    program = "".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    said = re.findall(r"# prints: (.*)", program)
    assert said
    # A snippet replaces trimesh's ray engine, which must not reach the other tests.
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines() == said
