"""The `reproduce` command."""

from abm.ensembles import compile_early
from chagas.errors import unknown
from chagas.files import plain
from experiments.commands import folders, terminal
from experiments.commands.studying import publish
from experiments.options import Output
from experiments.papers import boukaabar, gonzalez_parra, han, raimundo, steindorf
from experiments.papers.reproductions import Reproductions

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
        closing = publish(Reproductions(results), folder, {})
    closing(output)


def _model_of(paper: str) -> str:
    authors = {module.__name__.rpartition(".")[2]: name for name, module in PAPERS.items()}
    for key, name in (authors | {plain(name): name for name in PAPERS}).items():
        if f"{plain(paper)}_".startswith(f"{key}_"):
            return name
    raise unknown("paper", paper, [*PAPERS, *authors])
