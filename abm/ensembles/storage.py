"""Stream an ensemble to a NetCDF file, and read it back."""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

import chagas
from abm.engine import SimulationPlan
from abm.ensembles.batches import Batch
from abm.ensembles.contents import Contents
from abm.ensembles.ensemble_files import DIGEST, put_in_place, verified_dataset
from abm.ensembles.parameter_sets import method_notes
from abm.ensembles.runners import BatchRunner
from chagas import notices
from chagas.files import replacing
from chagas.notices import Notice
from chagas.scenarios import attributes_by_name, in_years, spare_name

FORMAT = 1
_MEGABYTE = 2**20
_SLASH = "\N{DIVISION SLASH}"  # NetCDF takes "/" in a name for a group


def write(
    path: Path, runner: BatchRunner, batches: Iterable[Batch], total: int, attrs: dict[str, Any]
) -> xr.Dataset:
    """Write batch by batch, so that memory does not grow with the replicates, and open the file."""
    contents = Contents.of(runner)
    with replacing(path, put_in_place) as partial:
        _check_room(partial, 8 * total * (runner.values + contents.houses + 1) + len(repr(attrs)))
        with h5netcdf.File(partial, "w") as file:
            digest = _fill(file, contents, batches, total, attrs)
    return read(path, digest)  # another run may have replaced it


def _check_room(path: Path, size: int) -> None:
    """Meet a full disk or a quota now, since HDF5 does not recover from a write that fails."""
    with path.open("wb") as file:
        file.writelines(itertools.repeat(bytes(_MEGABYTE), size // _MEGABYTE + 2))


def _fill(
    file: h5netcdf.File,
    contents: Contents,
    batches: Iterable[Batch],
    total: int,
    attrs: dict[str, Any],
) -> str:
    """Write the ensemble, and return its digest."""
    file.attrs.update(attrs)
    file.dimensions["replicate"] = total
    file.create_variable("replicate", ("replicate",), np.int64)
    for name, (dimension, values) in contents.coordinates.items():
        if name == dimension:
            file.dimensions[name] = len(values)
        kind = h5py.string_dtype() if values.dtype.kind == "U" else values.dtype
        file.create_variable(name, (dimension,), kind, data=values.astype(kind))
    first, digests = 0, defaultdict[str, Any](hashlib.sha256)
    for batch in batches:
        rows = slice(first, first := first + len(batch.get("replicate", ())))
        if rows.start == rows.stop:
            continue
        file.variables["replicate"][rows] = batch["replicate"]
        digests["replicate"].update(batch["replicate"].tobytes())
        for name, dimensions, values in contents.named(batch):
            stored = name.replace("/", _SLASH)
            if stored not in file.variables:
                file.create_variable(stored, dimensions, values.dtype)
            file.variables[stored][rows] = values
            digests[name].update(values.tobytes())
    _write_labels(file, contents, [name for name in digests if name != "replicate"])
    content = attrs, {name: digest.hexdigest() for name, digest in digests.items()}
    digest = hashlib.sha256(repr(content).encode()).hexdigest()
    file.variables["replicate"].attrs[DIGEST] = digest
    return digest


def _write_labels(file: h5netcdf.File, contents: Contents, variables: list[str]) -> None:
    labels, unit = contents.labels, contents.time_unit
    years = spare_name("years", {*variables, *labels})
    file.create_variable(years, ("time",), data=in_years(np.array(contents.times), unit))
    if contents.house_ids:
        file.attrs["coordinates"] = contents.spare("house_id")
    for name, attributes in attributes_by_name(variables, labels, unit).items():
        if (stored := file.variables.get(name.replace("/", _SLASH))) is not None:
            stored.attrs.update(attributes)
            if name in variables and "time" in stored.dimensions:
                stored.attrs["coordinates"] = years


def read(path: Path, digest: str | None = None) -> xr.Dataset:
    """Open the ensemble that has this digest, or else the one that is there now."""
    ensemble = verified_dataset(path, digest)
    if (version := ensemble.attrs.get("format")) != FORMAT:
        ensemble.close()
        raise chagas.InputError(
            f"{path} has format {version}, and this release reads format {FORMAT}: upgrade chagas."
        )
    names = [str(name) for name in ensemble.data_vars if _SLASH in str(name)]
    renamed = ensemble.rename({name: name.replace(_SLASH, "/") for name in names})
    renamed.set_close(ensemble.close)
    return renamed


def attributes(plan: SimulationPlan, notes: list[Notice]) -> dict[str, Any]:
    scenario = plan.scenario
    methods = method_notes(plan) if scenario.uncertain else plan.notes
    return {
        "format": FORMAT,
        "version": chagas.__version__,
        "scenario": chagas.to_toml(scenario),
        "seed": scenario.seed,
        "engine": scenario.engine,
        "leap": plan.step or "off",
        "leap_error": plan.workload.leap_error,
        "steady": "on" if plan.steady else "off",
        **({"left_out": "\n".join(plan.left_out)} if plan.left_out else {}),
        "time_unit": scenario.model.time_unit,
        **notices.as_attributes([*methods, *notes]),
    }
