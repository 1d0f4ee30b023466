"""Open the batches that a job has saved, in this release or any other. Nothing is written."""

import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engine import SimulationPlan
from abm.ensembles import checkpoints, storage
from abm.ensembles.batches import Batch, failures_in, joined
from abm.ensembles.checkpoints import Checkpoints
from abm.ensembles.contents import TABLES, Contents
from abm.ensembles.runners import BatchRunner
from chagas import InputError, Scenario, notices
from chagas.notices import Notice
from chagas.scenarios import Label, differences
from chagas.wording import listed

_DEEPEST = 3  # a command keeps its batches so far below its output folder


def open_saved_runs(folder: Path, scenario: Scenario | None) -> xr.Dataset:
    saved = _the_job_in(folder, scenario)
    header = saved.header
    if header.get("format", 0) > checkpoints.FORMAT:
        raise InputError(f"{saved.folder} was written by a later release: upgrade chagas.")
    found = [saved.if_intact(each) for each in saved.saved()]
    # Formats 1 and 2 name the version of NumPy in some batches.
    intact = [{k: x for k, x in batch.items() if k != "numpy"} for batch in found if batch]
    if not (runs := joined(intact)):
        raise InputError(f"{saved.folder} holds no run that finished: repeat the job.")
    _, each_once = np.unique(runs["replicate"], return_index=True)  # batches may overlap
    runs = {name: values[each_once] for name, values in runs.items()}

    if "contents" in header:
        labels = {name: Label(*each) for name, each in header["contents"]["labels"].items()}
        contents = Contents(**header["contents"] | {"labels": labels})
        dataset = contents.dataset(runs, header["attributes"])
    elif "release" not in header and _are_of_one_scenario(runs):
        dataset = _as_of(scenario, runs, saved.folder)
    else:
        dataset = xr.Dataset({name: _bare(name, runs) for name in runs})
        dataset.attrs |= {"scenario": header["scenario"]} if "scenario" in header else {}
    dataset = dataset.assign({name: _bare(name, runs) for name in TABLES if name in runs})

    failed = sum(len(failures_in(batch)) for batch in intact)
    notes = _on_what_is_missing(len(runs["replicate"]), failed, len(found) - len(intact))
    dataset.attrs |= notices.as_attributes([*notices.from_attributes(dataset.attrs), *notes])
    return dataset.assign_attrs({"failed": failed} if failed else {})


def _the_job_in(folder: Path, scenario: Scenario | None) -> Checkpoints:
    found = [each for depth in range(_DEEPEST + 1) for each in Checkpoints.within(folder, depth)]
    fitting = [each for each in found if scenario is None or _may_be_of(scenario, each.header)]
    if not fitting:
        cause = "runs of other scenarios only" if found else "no saved runs"
        raise InputError(f"{folder} holds {cause}: check the path and the scenario.")
    if len(fitting) > 1:
        jobs = [f"{each.folder} ({sum(map(len, each.saved())):,} runs)" for each in fitting]
        raise InputError(f"{folder} holds several jobs: give one of {listed(jobs, 12)}.")
    return fitting[0]


def _may_be_of(scenario: Scenario, header: dict[str, Any]) -> bool:
    if "scenario" not in header:
        return True
    text = header["scenario"]
    is_same_seed = scenario.seed in (None, tomllib.loads(text).get("seed"))
    return is_same_seed and not differences(scenario, text)


def _bare(name: str, runs: Batch) -> tuple[tuple[str, ...], Any]:
    """Give an array as it was saved, with its further axes numbered."""
    return ("replicate", *(f"{name}_{n}" for n in range(1, runs[name].ndim))), runs[name]


def _on_what_is_missing(finished: int, failed: int, damaged: int) -> list[Notice]:
    text = f"These are the {finished:,} runs that a job had saved, which may not be all of them."
    notes = [notices.method("saved-runs", text)]
    if failed:
        text = f"{failed:,} more failed, so those that remain may be a biased sample."
        notes.append(notices.warning("failed-replicates", text))
    if damaged:
        text = f"{damaged:,} of the saved batches are damaged, and their runs are left out."
        notes.append(notices.warning("damaged-batches", text))
    return notes


# Formats 1 and 2 have no record of what their batches hold.


def _are_of_one_scenario(runs: Batch) -> bool:
    has_trajectories = "values" in runs and runs["values"].ndim == 3 and "sums" not in runs
    return has_trajectories or "outcome" in runs


def _fit(runs: Batch, contents: Contents) -> bool:
    expected = {
        "values": (len(contents.times), len(contents.variables)),
        "by_house": (len(contents.compartments), contents.houses) if contents.houses else None,
        "drawn": (len(contents.uncertain),) if contents.uncertain else None,
    }
    return expected == {k: runs[k].shape[1:][-2:] if k in runs else None for k in expected}


def _as_of(scenario: Scenario | None, runs: Batch, folder: Path) -> xr.Dataset:
    """Name the runs' arrays by the scenario that the user says they are of."""
    if scenario is None:
        raise InputError(
            f"The release that saved the runs in {folder} did not record their scenario: give it, "
            "as in scenario=chagas.scenario(FILE)."
        )
    reporters = runs["reported"].shape[-1] if "reported" in runs else 0
    runner = BatchRunner(
        SimulationPlan(scenario, must_leap=True),
        until_extinct="outcome" in runs,
        reporters={f"reporter_{number + 1}": "" for number in range(reporters)},
    )
    contents = Contents.of(runner)._replace(house_ids=(), sources=())  # they kept neither
    if "values" in runs and not _fit(runs, contents):
        raise InputError(
            f"The runs in {folder} have other times, variables or houses than this scenario: give "
            "the one that they were made with."
        )
    text = "Their release did not record the scenario of these runs, so it is taken as given."
    notes = [notices.assumption("unrecorded-scenario", "the scenario of the runs", text)]
    if scenario.leap is not None:
        text = "The scenario allows tau-leaping or quasi-steady bugs, which are approximations."
        notes.append(notices.approximation("tau-leaping", notices.TAU_LEAPING, text))
    attributes = storage.attributes(runner.plan, []) | notices.as_attributes(notes)
    del attributes["version"], attributes["seed"]
    named_for_its_seed = re.fullmatch(r"[0-9a-f]{16}-(\d+)", folder.parent.name)  # by a command
    seed = int(named_for_its_seed[1]) if named_for_its_seed else scenario.seed
    return contents.dataset(runs, attributes | ({} if seed is None else {"seed": seed}))
