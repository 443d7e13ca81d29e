"""Every example in the README and the manual runs, and prints what the page shows."""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from ranktrend.core._notes import PHRASES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_in(page):
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "Write examples as pycon, so that they run."
    return "\n".join(re.findall(r"^```pycon\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


def as_case(page):
    simulates = page.name == "planning.md"
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * simulates)


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if examples_in(page)])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    examples = doctest.DocTestParser().get_doctest(examples_in(page), {}, page.name, str(page), 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, attempted = runner.run(examples)
    plt.close("all")
    assert attempted
    assert not failed


def test_the_manual_lists_every_note_that_is_given():
    files = (path for path in ROOT.glob("src/**/*.py") if path.name != "_notes.py")
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    first, second = (ROOT / "docs/results.md").read_text(encoding="utf-8").split("| `note_2` |")
    for note, phrase in PHRASES.items():
        code, table = (int(note), first) if note < 2**31 else (note >> 31, second)
        assert (f"| {code} | {phrase} |" in table) == (f"Note.{note.name}" in source), note
