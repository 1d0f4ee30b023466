"""The `reproduce` command."""

import dataclasses

import pandas as pd

from abm.ensembles import compile_early
from chagas.errors import unknown
from chagas.files import plain
from compare.reports import Page
from experiments.commands import folders, terminal
from experiments.options import Output
from experiments.papers import boukaabar, gonzalez_parra, han, raimundo, steindorf

PAPERS = {
    "bednets": han,
    "newborn-therapy": boukaabar,
    "congenital": raimundo,
    "ages": gonzalez_parra,
    "wave": steindorf,
}
_SIMULATED = {"congenital", "wave"}


def reproduce(paper: str | None, output: Output) -> None:
    names = list(PAPERS) if paper is None else [_model_of(paper)]
    if _SIMULATED.intersection(names):
        compile_early()
    with (
        folders.claimed(output, "reproduce", None, names) as folder,
        terminal.progress_bar("Computing") as tell,
    ):
        results = []
        for name in names:
            results.append(PAPERS[name].reproduce())
            tell(len(results), len(names))
        table = pd.DataFrame(
            {"paper": each.model, **dataclasses.asdict(claim)}
            for each in results
            for claim in each.claims
        )
        holds, fails = (
            (table["verdict"] == verdict).sum() for verdict in ("holds", "does not follow")
        )
        headline = (
            f"Of {holds + fails} printed results, {holds} hold and {fails} do not follow from the "
            "equations."
        )
        rule = (
            "A number holds if it is right to a unit of its last printed digit, unless a wider "
            "margin is stated."
        )
        about = "Each computed afresh from the printed equations"
        page = Page("The papers' numbers", about, headline, [rule])
        for each in results:
            page.heading(f"{each.model}: {each.citation}")
            for note in each.notes:
                page.text(note)
            for figure in each.figures:
                page.figure(*figure)
            page.table(
                ["Item", "Printed", "Computed", "Verdict", "Remark"],
                map(dataclasses.astuple, each.claims),
            )
        numbers = {name: table[name].map(_number) for name in ("printed", "computed")}
        folder.write_table("reproduction.csv", table.assign(**numbers))
        report = folder.write_page(page)

    lines = []
    for each in results:
        lines += [f"\n{each.citation}", *each.notes]
        lines += [
            f"  {c.item:48}{c.printed:>12}  {c.computed:12} "
            f"{c.verdict}{c.reason and ': '}{c.reason}"
            for c in each.claims
        ]
    notes = [note for each in results for note in each.notes]
    record = {
        "headline": headline,
        "results": table.to_dict("records"),
        "notes": notes,
        "report": str(report),
    }
    terminal.emit(record, [*lines, "", headline, f"Report: {report}"], as_json=output.json)


def _model_of(paper: str) -> str:
    authors = {module.__name__.rpartition(".")[2]: name for name, module in PAPERS.items()}
    for key, name in (authors | {plain(name): name for name in PAPERS}).items():
        if f"{plain(paper)}_".startswith(f"{key}_"):
            return name
    raise unknown("paper", paper, [*PAPERS, *authors])


def _number(text: str) -> float | str:
    """Keep a negative number from being guarded as if it were a formula."""
    try:
        return float(text) if text.startswith("-") else text
    except ValueError:
        return text
