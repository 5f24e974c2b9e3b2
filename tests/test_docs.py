import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from terminal import satsweep

from satsweep.models.published import comparisons

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def text_of(page):
    return (DOCS / page).read_text(encoding="utf-8")


def test_the_generated_pages_are_current():
    generate = runpy.run_path(DOCS / "generate.py")
    assert text_of("parameters.md") == generate["parameters_page"](), "Run make docs."
    assert text_of("validation.md") == generate["validation_page"](comparisons()), "Run make docs."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths_lead_somewhere(page):
    text = text_of(page)
    links = [page.parent / link for link in re.findall(r"\]\(([^)#:]+)[)#]", text)]
    paths = re.findall(r"`((?:sweep|models|cluster|tests|benchmarks|notebooks)/[\w./-]*)`", text)
    assert [path for path in (*links, *(ROOT / p for p in paths)) if not path.exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in text_of(ROOT / "README.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "cautions.md",
        "drive-log.md",
        "own-model.md",
        "queries.md",
        "plots.md",
        "reuse.md",
        "solving.md",
        "studies.md",
    ],
)
def test_the_examples_run(page, tmp_path):
    """A block that starts with a file's name is saved under it. Other Python is run, and must
    print the text that follows it."""
    commands, printed = 0, None
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.M | re.S):
        shown, printed = printed, None
        if language == "text" and shown is not None:
            assert shown == block
        elif named := re.match(r"# (\S+\.(toml|py))\n", block):
            (tmp_path / named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            printed = subprocess.check_output(
                [sys.executable, "-c", block], cwd=tmp_path, text=True
            )
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                satsweep(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
                commands += 1
    assert commands


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fig6", "six-axes", "your-own-model"])
def test_the_notebooks_run_and_show_progress_and_figures(name, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert any("█" * 20 in output.get("data", {}).get("text/plain", "") for output in outputs)
