"""Commands that run replicates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import compare
from chagas import limits
from chagas.errors import FailedReplicates, InputError
from chagas.lazy import defer_imports
from experiments.commands import terminal
from experiments.commands.studying import compile_early, studying
from experiments.options import Cores, Output, Source, legible, text

if TYPE_CHECKING:
    import abm.ensembles as ensembles
    import chagas.scenarios as scenarios
    import compare.agreement as agreement
    import compare.programmes as programmes
defer_imports(__name__)

HouseholdTheory = Annotated[
    bool,
    Option("--household-theory", help="Solve it for each draw of the uncertain parameters too."),
]


def run(
    source: Source,
    cores: Cores,
    output: Output,
    tolerance: Annotated[float, Option(help="The gap allowed, as a share of each peak.")] = 0.05,
    tables: Annotated[
        bool, Option("--tables", help="Also list infections and individuals.")
    ] = False,
    household_theory: HouseholdTheory = False,
) -> None:
    """Simulate many replicates, and compare their mean with the ODE."""
    compile_early(cores)
    agreement.check_tolerance(tolerance)
    failure = None
    with studying("run", source, cores, output, tables) as study:
        each_draw = ensembles.DrawnRun(household_theory and study.scenario.has_households)
        work = ensembles.EnsembleRun(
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
        for name in ensembles.TABLES if tables else ():
            if name != "animal_infections" or study.scenario.model.hosts.states:
                study.folder.write_table(f"{name}.csv", work.tables(name))
        study.finish(comparison, leap=ensemble.attrs["leap"], steady=ensemble.attrs["steady"])
    if failure:
        raise failure


def extinction(
    source: Source,
    cores: Cores,
    output: Output,
    vary: Annotated[str | None, text("--vary", "NAME", "The parameter that sets R0 or R*.")] = None,
    r0: Annotated[str | None, text("--r0", "A,B,...", "The values of R0 to study.")] = None,
    r_star: Annotated[
        str | None, text("--r-star", "A,B,...", "Or those of R*, the household threshold.")
    ] = None,
    r0_all_hosts: Annotated[
        str | None, text("--r0-all-hosts", "A,B,...", "Or those of R0 with animal hosts counted.")
    ] = None,
    household_theory: HouseholdTheory = False,
) -> None:
    """Estimate the probability that infection dies out, and when."""
    compile_early(cores)
    given = {"r0": r0, "r_star": r_star, "r0_all_hosts": r0_all_hosts}
    aims: dict[str, Any] = {
        key: terminal.numbers(values, f"--{key.replace('_', '-')}")
        for key, values in given.items()
        if values is not None
    }
    parts = max(map(len, aims.values()), default=1)
    with studying("extinction", source, cores, output, (vary, aims), parts) as study:
        result = compare.extinction(
            study.scenario, vary=vary, household_theory=household_theory, **aims, **study.running
        )
        study.finish(result)
    if result.failure:
        raise result.failure


def threshold(
    source: Source,
    cores: Cores,
    output: Output,
    vary: Annotated[str, text("--vary", "NAME", "The parameter to vary.")],
    between: Annotated[str, text("--between", "LOW,HIGH", "The range to search.")],
) -> None:
    """Find the parameter value above or below which infection grows."""
    compile_early(cores)
    ends = terminal.numbers(between, "--between")
    if len(ends) != 2:
        raise InputError("--between takes two numbers: write them as in 0.4,0.6.")
    with studying("threshold", source, cores, output, (vary, ends), parts=10) as study:
        check = compare.threshold(
            study.scenario, vary=vary, between=(ends[0], ends[1]), **study.running
        )
        study.finish(check)


def converge(
    source: Source,
    cores: Cores,
    output: Output,
    sizes: Annotated[str, text("--sizes", "A,B,...", "The numbers of people.")],
) -> None:
    """Show how the runs approach the ODE as the population grows."""
    compile_early(cores)
    people = [scenarios.whole(each, "--sizes", 1, limits.INDIVIDUALS) for each in sizes.split(",")]
    with studying("converge", source, cores, output, people, len(people)) as study:
        study.finish(compare.convergence(study.scenario, people, **study.running))


def averted(
    source: Source,
    others: Annotated[
        list[str], Argument(help="Scenarios to set against the first.", show_default=False)
    ],
    cores: Cores,
    output: Output,
    posterior: Annotated[
        bool, Option(help="Draw a calibrated model's parameters from its posterior.")
    ] = True,
    pairing: Annotated[
        str | None,
        text("--pairing", "coupled|seed", "How runs share chance. Coupled where they can be."),
    ] = None,
) -> None:
    """Estimate the cases and DALYs that programmes avert, and costs."""
    compile_early(cores)
    arms = {legible(Path(name).stem): terminal.load(source, name) for name in others}
    if len(arms) < len(others):
        raise InputError("Two scenarios have the same name: rename one of the files.")
    baseline = terminal.load(source)
    baseline = scenarios.with_posterior(baseline) if posterior else baseline
    used = programmes.pairing_for([baseline, *arms.values()], pairing, {})[0]
    details = sorted((name, scenarios.defining_text(each)) for name, each in arms.items()), used
    parts = 1 if used == programmes.COUPLED else len(arms) + 1
    with studying("compare", baseline, cores, output, details, parts) as study:
        result = compare.averted(
            study.scenario, arms, posterior=False, pairing=pairing, **study.running
        )
        study.finish(result)


def ladder(source: Source, cores: Cores, output: Output) -> None:
    """Show which features of a village make it depart from the ODE."""
    compile_early(cores)
    with studying("ladder", source, cores, output, parts=14) as study:
        study.finish(compare.ladder(study.scenario, **study.running))
