"""Open the runs that any release has stored."""

import os
import tomllib
from pathlib import Path

import xarray as xr

from abm.ensembles import storage
from abm.ensembles.saved_runs import open_saved_runs
from chagas import InputError, Scenario
from chagas.scenarios import Label, from_document, labelled, labels_of


def open_ensemble(path: str | os.PathLike[str], scenario: Scenario | None = None) -> xr.Dataset:
    """Open an `ensemble.nc`, or the runs that a job has saved so far, from any release.

    A file's values are read from disk as they are used. If a later run replaces the file, the
    Dataset gives its own values or raises an `InputError`.

    Args:
        path: The NetCDF file that `chagas run` or `abm.simulate` wrote; or a command's output
            folder, or a folder of `checkpoints`.
        scenario: For a folder, the scenario of the runs. It picks them out from those of other
            scenarios, and is needed for runs that were saved before version 0.3.
    """
    place = Path(path).expanduser()
    if place.is_dir():
        return open_saved_runs(place, scenario)
    try:
        ensemble = storage.read(place)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not an ensemble ({error}): check the path.") from None
    if not _lacks_labels(ensemble):
        return ensemble
    with_labels = labelled(ensemble, _stored_labels(ensemble), ensemble.attrs["time_unit"])
    with_labels.set_close(ensemble.close)
    return with_labels


def _lacks_labels(ensemble: xr.Dataset) -> bool:
    """Release 0.1.0 wrote none."""
    is_timed = "time" in ensemble.coords and "time_unit" in ensemble.attrs
    return is_timed and "units" not in ensemble["time"].attrs


def _stored_labels(ensemble: xr.Dataset) -> dict[str, Label]:
    """Take them from the scenario in the file. A model declared in Python is not there."""
    text = ensemble.attrs.get("scenario", "")
    if "# declared in Python" in text:  # though it may have the name of a built-in one
        return {}
    try:
        return labels_of(from_document(tomllib.loads(text)))
    except (InputError, tomllib.TOMLDecodeError):
        return {}
