"""Output folders: held by one run at a time, resumed by it, and never lost to another."""

import codecs
import contextlib
import json
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

import chagas
from abm.ensembles import RELEASE, Checkpoints, locked
from chagas import InputError, Scenario, models
from chagas.files import replacing, write_text
from chagas.results import Page
from chagas.scenarios import defining_text, key_of
from experiments.options import Output

FORMAT = 3  # it adds the release. Formats 1 and 2 are otherwise the same
_OWN = ".chagas"
_ALWAYS_WRITTEN = ("report.html", "scenario.toml")
_OUR_FILES = re.compile(r"\w+\.(csv|html|nc|toml)|figures/[^/\\]+\.(pdf|png)")


@dataclass
class _Manifest:
    """What a folder holds: which job, of which release, and the files that were written."""

    identity: str = ""
    release: str = ""
    seed: int | None = None
    replicates: int = 0
    finished: bool = False
    files: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            stored = json.loads((path / _OWN / "run.json").read_bytes())
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return cls()
        if stored.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{path} was written by a later release: upgrade chagas, or give another --out."
            )
        return cls(**{name: stored[name] for name in vars(cls()) if name in stored})

    def save(self, path: Path) -> None:
        write_text(path / _OWN / "run.json", json.dumps({"format": FORMAT, **vars(self)}))


@dataclass
class Folder:
    path: Path
    checkpoints: Path
    seed: int
    manifest: _Manifest
    force: bool
    written: set[str] = field(default_factory=set)

    def settled(self, scenario: Scenario) -> Scenario:
        """Return the scenario with this folder's seed."""
        return chagas.scenario(scenario, seed=self.seed)

    def file(self, name: str) -> Path:
        """Return the path to write a file to, unless one of the user's own has that name."""
        if name not in self.manifest.files:
            if (self.path / name).exists() and not self.force:
                raise InputError(
                    f"{self.path / name} would be replaced: move it or give --force, and repeat "
                    "the command. No run is lost."
                )
            self.manifest.files.append(name)
            self.manifest.save(self.path)
        self.written.add(name)
        return self.path / name

    def write_table(self, name: str, parts: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
        tables = [parts] if isinstance(parts, pd.DataFrame) else parts
        texts = (as_csv(part, header=number == 0) for number, part in enumerate(tables))
        write_csv(self.file(name), texts)

    def write_scenario(self, scenario: Scenario, name: str = "scenario.toml") -> None:
        write_text(self.file(name), chagas.to_toml(scenario))

    def write_page(self, page: Page) -> Path:
        self.written |= {
            f"figures/{name}.{kind}" for name in page.figures for kind in ("png", "pdf")
        }
        report = self.file("report.html")
        page.save(self.path)
        return report


def as_csv(table: pd.DataFrame, *, header: bool = True) -> str:
    """Write CSV in which a spreadsheet takes no text for a formula."""

    def as_text(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    texts = table.select_dtypes(exclude="number").columns
    table = table.assign(**{name: table[name].map(as_text) for name in texts}).rename(
        columns=as_text
    )
    return str(table.to_csv(index=False, header=header, lineterminator="\n"))


def write_csv(path: Path, texts: Iterable[str]) -> None:
    """Write UTF-8, with a byte-order mark only if it is not all ASCII.

    Excel garbles accents without the mark, but some programs take it for part of the first heading.
    """
    is_ascii = True
    with replacing(path) as partial, tempfile.TemporaryFile(dir=path.parent) as table:
        for text in texts:  # by way of the disk, since a table may not fit in memory
            is_ascii &= text.isascii()
            table.write(text.encode())
        table.seek(0)
        with partial.open("wb") as file:
            file.write(b"" if is_ascii else codecs.BOM_UTF8)
            shutil.copyfileobj(table, file)


@contextlib.contextmanager
def claimed(
    output: Output, command: str, scenario: Scenario | None, details: object = None
) -> Iterator[Folder]:
    """Hold the output folder. `details` is whatever else tells this job from another."""
    identity = key_of(command, scenario and defining_text(scenario), details)
    seed, replicates = (scenario.seed, scenario.replicates) if scenario else (0, 0)
    path = output.out or _usual_path(command, scenario, key_of(identity, seed), output.force)
    make_folder(path / _OWN)
    refusal = f"Another run is writing to {path}: wait for it, or give another --out."
    with locked(path / _OWN, refusal=refusal):
        before, now = _Manifest.read(path), _Manifest(identity, RELEASE, seed, replicates)
        is_same = (before.identity, before.release) == (identity, RELEASE)
        is_same &= seed in (None, before.seed)
        shrinks = output.out is not None and before.finished and replicates < before.replicates
        if (shrinks or not is_same) and not output.force:
            _refuse_to_replace(path, before)

        is_redone = is_same and output.force and before.finished
        starts_again = before.release != RELEASE and before.seed is not None and not before.finished
        if seed is None:
            keeps_its_seed = starts_again or (is_same and not is_redone)
            seed = before.seed if keeps_its_seed else secrets.randbits(31)
        assert seed is not None
        checkpoints = path / _OWN / f"{RELEASE}-{identity}-{seed}"
        if is_redone:
            shutil.rmtree(checkpoints, ignore_errors=True)
        if Checkpoints.within(checkpoints):
            print(f"Going on from the replicates saved in {path}.", file=sys.stderr)
        elif starts_again:
            print(
                f"The runs saved in {path} are of another release, so the job starts again, with "
                f"seed {seed}. They are kept.",
                file=sys.stderr,
            )

        now.seed, now.files = seed, before.files
        now.save(path)
        try:
            yield (folder := Folder(path, checkpoints, seed, now, output.force))
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            raise
        _clear_the_rest(folder)
        now.finished, now.files = True, sorted(folder.written)
        now.save(path)


def _usual_path(command: str, scenario: Scenario | None, key: str, force: bool) -> Path:
    """Name a folder for the job. If it has another release's results, go beside it."""
    built_in = f"{scenario.model.name}-" if scenario and models.is_built_in(scenario.model) else ""
    path = Path("results") / f"{built_in}{command}-{key[:6]}"
    before = _Manifest.read(path)
    is_taken = before.release != RELEASE and before.files and not force
    return path.with_name(f"{path.name}-{RELEASE}") if is_taken else path


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be made ({error.strerror}): give another --out.") from None


def _refuse_to_replace(path: Path, before: _Manifest) -> None:
    """Refuse if there are results, or saved runs that `_clear_the_rest` would remove."""
    has_results = any((path / name).exists() for name in (*before.files, *_ALWAYS_WRITTEN))
    if has_results or any(map(Checkpoints.within, _saved_by_this_release(path))):
        is_older = before.identity and before.release != RELEASE
        what = "the results of another release" if is_older else "another run"
        raise InputError(f"{path} holds {what}: give another --out, or --force to replace it.")


def _saved_by_this_release(path: Path) -> list[Path]:
    return list((path / _OWN).glob(f"{RELEASE}-*"))


def _clear_the_rest(folder: Folder) -> None:
    """Remove what a replaced run wrote, now that the new one is whole."""
    for name in filter(_OUR_FILES.fullmatch, set(folder.manifest.files) - folder.written):
        (folder.path / name).unlink(missing_ok=True)
    for other in _saved_by_this_release(folder.path):
        if other != folder.checkpoints:
            shutil.rmtree(other)
    for partial in folder.path.glob(".*.partial"):  # left by a kill
        partial.unlink()
