"""The `reproduce` command."""

import dataclasses

import pandas as pd

import chagas
from abm.ensembles import compile_early
from chagas import notices
from chagas.errors import unknown
from chagas.files import plain
from compare.answers import Answer, Table
from compare.reports import Page
from experiments.commands import folders, terminal
from experiments.options import Output
from experiments.papers import boukaabar, gonzalez_parra, han, raimundo, steindorf
from experiments.papers.claims import Claim, Reproduction

PAPERS = {
    "bednets": han,
    "newborn-therapy": boukaabar,
    "congenital": raimundo,
    "ages": gonzalez_parra,
    "wave": steindorf,
}
_HOLDS, _FAILS = "holds", "does not follow"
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
        page = Page(answer := _answer(results))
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

    record = {
        "headline": _headline(results),
        "results": table.to_dict("records"),
        "notes": [note for each in results for note in each.notes],
        "report": str(report),
    }
    terminal.show(answer, record, output, f"Report: {report}")


def _count(results: list[Reproduction], verdict: str) -> int:
    return sum(claim.verdict == verdict for each in results for claim in each.claims)


def _headline(results: list[Reproduction]) -> str:
    holds, fails = _count(results, _HOLDS), _count(results, _FAILS)
    return (
        f"Of {holds + fails} printed results, {holds} hold and {fails} do not follow from the "
        "equations."
    )


def _answer(results: list[Reproduction]) -> Answer:
    def claims(title: str, some: list[Claim]) -> Table:
        rows = [
            (each.item, each.printed, each.computed, each.verdict, each.reason) for each in some
        ]
        return Table(title, ["Item", "Printed", "Computed", "Verdict", "Remark"], rows)

    counts = [
        (each.model, f"{_count([each], _HOLDS)}", f"{_count([each], _FAILS)}", each.citation)
        for each in results
    ]
    parts: list[Table | str] = [
        Table("Printed results", ["Model", "Hold", "Do not follow", "Paper"], counts),
        _headline(results),
    ]
    if len(results) == 1:
        failing = [each for each in results[0].claims if each.verdict == _FAILS]
        rows = [(each.item, each.printed, each.computed) for each in failing]
        parts.append(Table("Those that do not follow", ["Item", "Printed", "Computed"], rows))
    rule = (
        "A number holds if it is right to a unit of its last printed digit, unless a wider margin "
        "is stated."
    )
    papers = "; ".join(each.citation for each in results)
    return Answer(
        title="The papers' numbers",
        about="Each paper's results, computed afresh from its printed equations",
        parts=parts,
        notes=[
            notices.finding("NEEDS-CODE", rule),
            *(notices.placed(f"In {each.model}:", note) for each in results for note in each.notes),
        ],
        methods=f"We used chagas-abm {chagas.__version__} to compute the results of {papers} from "
        f"their printed equations and parameter values. {rule}",
        details=[claims(each.citation, each.claims) for each in results],
    )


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
