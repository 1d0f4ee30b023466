"""Tie a Dataset to the ensemble that it was opened on, whatever later takes that file's name.

xarray closes and reopens a file by its name: when many are open, after `close`, and in a pickled
copy. So each opening checks the ensemble's digest.
"""

import errno
import itertools
import weakref
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr
from xarray.backends import CachingFileManager, H5NetCDFStore

from chagas.errors import InputError

DIGEST = "digest"  # of all the numbers: an attribute of `replicate`, which a Dataset does not show

_managers = weakref.WeakSet["_Manager"]()


class _Manager(CachingFileManager):  # type: ignore[type-arg]
    def __init__(self, opener: Any, path: Path, *args: Any, **kwargs: Any) -> None:
        super().__init__(opener, path, *args, **kwargs)
        self.path = path
        _managers.add(self)


def verified_dataset(path: Path, digest: str | None = None) -> xr.Dataset:
    """Open the ensemble that has this digest, or else the one that is there now."""
    path = path.resolve()
    if digest is None:
        with h5netcdf.File(str(path), "r") as file:
            digest = _digest_of(file, path)
    store = H5NetCDFStore(_Manager(_open, path, digest, mode="r"), mode="r")
    dataset = xr.open_dataset(store, engine="store", cache=False)
    if "replicate" in dataset.variables:
        dataset.variables["replicate"].attrs.pop(DIGEST, None)
    dataset.encoding["source"] = str(path)
    return dataset


def _open(path: Path, digest: str, mode: str) -> h5netcdf.File:
    if path.exists():
        file = h5netcdf.File(str(path), mode, decode_vlen_strings=True)
        if _digest_of(file, path) == digest:
            return file
        file.close()
    raise InputError(
        f"{path} was replaced or removed after this ensemble was opened, so its numbers are gone. "
        "Give each run a file of its own, or call .load() on an ensemble before the next run. "
        "abm.open_ensemble opens what the file holds now."
    )


def _digest_of(file: h5netcdf.File, path: Path) -> str:
    attributes = file.variables["replicate"].attrs if "replicate" in file.variables else {}
    if DIGEST in attributes:
        return str(attributes[DIGEST])
    status = path.stat()  # the first releases wrote no digest
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"


def put_in_place(finished: Path, path: Path) -> None:
    """Replace a file. Windows refuses while it is open, and the new ensemble must not be lost."""
    try:
        finished.replace(path)
    except PermissionError:
        for manager in list(_managers):
            if manager.path == path.resolve():
                manager.close()
        try:
            finished.replace(path)
        except PermissionError:
            names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
            spare = finished.replace(next(name for name in names if not name.exists()))
            raise PermissionError(
                errno.EACCES,
                f"The new ensemble is in {spare}, since this file cannot be replaced. Close any "
                "program that has it open",
                str(path),
            ) from None
