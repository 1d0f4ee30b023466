"""The papers' printed numbers, beside what their equations give."""

import dataclasses
from collections.abc import Callable

import pandas as pd

import chagas
from abm.ensembles import compile_early
from chagas import notices
from chagas.answers import Answer, Table
from chagas.errors import unknown
from chagas.files import plain
from chagas.results import Page, Result
from chagas.wording import listed
from deterministic import analysis
from experiments.papers import boukaabar, gonzalez_parra, han, raimundo, steindorf
from experiments.papers.claims import Claim, Reproduction

PAPERS = {
    "bednets": han,
    "newborn-therapy": boukaabar,
    "congenital": raimundo,
    "ages": gonzalez_parra,
    "wave": steindorf,
}
_SIMULATED = {"congenital", "wave"}
_HOLDS, _FAILS = "holds", "does not follow"
_HEADINGS = ["Item", "Printed", "Computed", "Verdict", "Remark"]
_RULE = (
    "A number holds if it is right to a unit of its last printed digit, unless a wider margin is "
    "stated."
)


class Reproductions(Result):
    """`table` has a row for each claim of each paper."""

    def __init__(self, papers: list[Reproduction]) -> None:
        self.papers = papers
        self.table = pd.DataFrame(
            {"paper": each.model, **dataclasses.asdict(claim)}
            for each in papers
            for claim in each.claims
        )
        own = (notices.placed(f"In {each.model}:", note) for each in papers for note in each.notes)
        self.notes = [notices.finding("margin-of-claims", _RULE), *own]
        if long := [each.model for each in papers if _has_long_lives(each.model)]:
            text = (
                f"Results of {listed(long)} rest on impossible lives, of over 120 years: as in "
                "the papers, lives are exponential."
            )
            self.notes.append(notices.warning("long-lives", text))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        numbers = {name: self.table[name].map(_number) for name in ("printed", "computed")}
        return {"reproduction": self.table.assign(**numbers)}

    def answer(self) -> Answer:
        counts = [
            (each.model, *(f"{len(_claims(each, v))}" for v in (_HOLDS, _FAILS)), each.citation)
            for each in self.papers
        ]
        holds, fails = ((self.table["verdict"] == each).sum() for each in (_HOLDS, _FAILS))
        parts: list[Table | str] = [
            Table("Printed results", ["Model", "Hold", "Do not follow", "Paper"], counts),
            f"Of {holds + fails} printed results, {holds} hold and {fails} do not follow from the "
            "equations.",
        ]
        if len(self.papers) == 1:
            rows = [dataclasses.astuple(each)[:3] for each in _claims(self.papers[0], _FAILS)]
            parts.append(Table("Those that do not follow", _HEADINGS[:3], rows))
        papers = "; ".join(each.citation for each in self.papers)
        return Answer(
            title="The papers' numbers",
            about="Each paper's results, computed afresh from its printed equations",
            parts=parts,
            notes=self.notes,
            methods=f"We used chagas-abm {chagas.__version__} to compute the results of {papers} "
            f"from their printed equations and parameter values. {_RULE}",
            details=list(map(_in_full, self.papers)),
        )

    def _report(self, page: Page) -> None:
        for each in self.papers:
            page.heading(f"{each.model}: {each.citation}")
            for note in each.notes:
                page.text(note)
            for figure in each.figures:
                page.figure(*figure)
            page.show(_in_full(each))


def models_of(paper: str | None) -> list[str]:
    """Return the model of a paper, given by that or by its first author; or else all of them."""
    if paper is None:
        return list(PAPERS)
    authors = {module.__name__.rpartition(".")[2]: name for name, module in PAPERS.items()}
    for key, name in (authors | {plain(name): name for name in PAPERS}).items():
        if f"{plain(paper)}_".startswith(f"{key}_"):
            return [name]
    raise unknown("paper", paper, [*PAPERS, *authors])


def reproduce(models: list[str], progress: Callable[[int, int], None]) -> Reproductions:
    if _SIMULATED.intersection(models):
        compile_early()
    papers = []
    for name in models:
        papers.append(PAPERS[name].reproduce())
        progress(len(papers), len(models))
    return Reproductions(papers)


def _has_long_lives(model: str) -> bool:
    found = analysis.assumptions(chagas.scenario(model), for_ever=True)
    return any(each.code == "long-lives" for each in found)


def _claims(paper: Reproduction, verdict: str) -> list[Claim]:
    return [claim for claim in paper.claims if claim.verdict == verdict]


def _in_full(paper: Reproduction) -> Table:
    return Table(paper.citation, _HEADINGS, list(map(dataclasses.astuple, paper.claims)))


def _number(text: str) -> float | str:
    """Keep a negative number from being guarded as if it were a formula."""
    try:
        return float(text) if text.startswith("-") else text
    except ValueError:
        return text
