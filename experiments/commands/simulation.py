"""Commands that run replicates."""

from pathlib import Path

import compare
from abm.ensembles import DrawnRun, EnsembleRun
from chagas import limits
from chagas.errors import FailedReplicates, InputError
from chagas.scenarios import defining_text, whole, with_posterior
from compare.agreement import check_tolerance
from compare.programmes import COUPLED, SEED, check_pairing, obstacle_to_coupling
from experiments.commands import terminal
from experiments.commands.studying import studying
from experiments.options import Cores, Output, Source, legible


def run(
    source: Source,
    cores: Cores,
    output: Output,
    tolerance: float,
    tables: bool,
    household_theory: bool,
) -> None:
    check_tolerance(tolerance)
    failure = None
    with studying("run", source, cores, output, tables) as study:
        each_draw = DrawnRun(household_theory and study.scenario.has_households)
        work = EnsembleRun(
            study.scenario, study.running, tables=tables, on_disk=True, each_draw=each_draw
        ).run()
        try:
            ensemble = work.ensemble(study.folder.file("ensemble.nc"))
        except FailedReplicates as error:
            if error.ensemble is None:
                raise
            ensemble, failure = error.ensemble, error
        with ensemble:
            comparison = compare.means(study.scenario, ensemble, tolerance=tolerance)
        for name in ("infections", "individuals") if tables else ():
            study.folder.write_table(f"{name}.csv", work.tables(name))
        study.finish(comparison, leap=ensemble.attrs["leap"], steady=ensemble.attrs["steady"])
    if failure:
        raise failure


def extinction(
    source: Source,
    cores: Cores,
    output: Output,
    vary: str | None,
    aims: dict[str, str | None],
    household_theory: bool,
) -> None:
    r0, r_star, r0_all_hosts = targets = [
        None if text is None else terminal.numbers(text, f"--{key.replace('_', '-')}")
        for key, text in aims.items()
    ]
    parts = len(r0 or r_star or r0_all_hosts or [0])
    with studying("extinction", source, cores, output, (vary, targets), parts) as study:
        result = compare.extinction(
            study.scenario,
            vary=vary,
            r0=r0,
            r_star=r_star,
            r0_all_hosts=r0_all_hosts,
            household_theory=household_theory,
            **study.running,
        )
        study.finish(result)
    if result.failure:
        raise result.failure


def threshold(source: Source, cores: Cores, output: Output, vary: str, between: str) -> None:
    ends = terminal.numbers(between, "--between")
    if len(ends) != 2:
        raise InputError("--between takes two numbers: write them as in 0.4,0.6.")
    with studying("threshold", source, cores, output, (vary, ends), parts=10) as study:
        check = compare.threshold(
            study.scenario, vary=vary, between=(ends[0], ends[1]), **study.running
        )
        study.finish(check)


def converge(source: Source, cores: Cores, output: Output, sizes: str) -> None:
    people = [whole(each, "--sizes", 1, limits.INDIVIDUALS) for each in sizes.split(",")]
    with studying("converge", source, cores, output, people, len(people)) as study:
        study.finish(compare.convergence(study.scenario, people, **study.running))


def averted(
    source: Source,
    others: list[str],
    cores: Cores,
    output: Output,
    *,
    posterior: bool,
    pairing: str | None = None,
) -> None:
    scenarios = {legible(Path(name).stem): terminal.load(source, name) for name in others}
    if len(scenarios) < len(others):
        raise InputError("Two scenarios have the same name: rename one of the files.")
    baseline = with_posterior(terminal.load(source)) if posterior else terminal.load(source)
    check_pairing(pairing)
    programmes = sorted((name, defining_text(each)) for name, each in scenarios.items())
    details = programmes, pairing or COUPLED
    is_coupled = pairing != SEED and not obstacle_to_coupling([baseline, *scenarios.values()], {})
    parts = 1 if is_coupled else len(others) + 1
    with studying("compare", baseline, cores, output, details, parts) as study:
        result = compare.averted(
            study.scenario, scenarios, posterior=False, pairing=pairing, **study.running
        )
        study.finish(result)


def ladder(source: Source, cores: Cores, output: Output) -> None:
    with studying("ladder", source, cores, output, parts=14) as study:
        study.finish(compare.ladder(study.scenario, **study.running))
