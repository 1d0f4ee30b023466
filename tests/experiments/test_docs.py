"""Run the examples in the docs, page by page and in order."""

import re
import shlex
from pathlib import Path

import pytest

from chagas import models
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'(?:\]\(|<img src=")(?!https?:)([^)#"]*)#?([^)"]*)')
SLOW_EVEN_IF_BRIEF = re.compile("calibrate surveyed|--r-star")
# Later options win. The real size of each example is left to the slow run.
BRIEF = {
    "run": "--replicates 3 --duration 5y",
    "extinction": "--replicates 3 --duration 20y",
    "compare": "--replicates 2 --duration 8y",
    "converge": "--replicates 3 --duration 5y",
    "threshold": "--replicates 20 --duration 100y",
    "sweep": "--replicates 2 --duration 5y --workers 1",
    "sensitivity": "--samples 16",
    "calibrate": "--samples 10 --runs 1 --size 2 --workers 1",
    "analyse": "--duration 5y",
    "ladder": "--replicates 2 --duration 2y",
}


def examples(text):
    found = BLOCK.findall(text)
    return [(kind, code) for kind, code in found if kind != "sh" or code.startswith("chagas ")]


def lessons():
    """Yield the examples of each page. A tutorial stands alone, so workers can share those."""
    for page in PAGES:
        text = page.read_text("utf-8")
        parts = text.split("\n## ") if page.name == "tutorials.md" else [text]
        for number, blocks in enumerate(map(examples, parts)):
            if {"sh", "python"} & dict(blocks).keys():
                is_slow = any(SLOW_EVEN_IF_BRIEF.search(code) for _, code in blocks)
                name = f"{page.name} {number}" if number else page.name
                yield pytest.param(blocks, id=name, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(
    "brief", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["brief", "as written"]
)
@pytest.mark.parametrize("blocks", list(lessons()))
def test_the_examples_run(blocks, brief, command):
    names = {}
    for kind, text in blocks:
        if kind == "python":
            exec(text, names)
        elif kind == "csv":
            Path("survey.csv").write_text(text, "utf-8")
        elif kind == "toml" and text.startswith("# "):
            Path(text.split()[1]).write_text(text, "utf-8")
        elif kind == "sh":
            for line in text.splitlines():
                arguments = shlex.split(line, comments=True)[1:]
                result = command(
                    *arguments, *(BRIEF.get(arguments[0], "").split() if brief else [])
                )
                assert result.status == 0, f"{line}\n{result.err}"
                if brief and arguments[0] == "calibrate":
                    break  # so few runs give no posterior for the next line to use


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in LINK.findall(page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors_of(path)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", models.NAMES)
def test_every_parameter_is_documented(name):
    page = ROOT / "docs" / ("chaco.md" if name == "chaco" else "models.md")
    text, model = page.read_text("utf-8"), models.built_in(name)
    assert [each for each in (*model.parameters, *model.options) if f"`{each}`" not in text] == []
