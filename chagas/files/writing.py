"""Write a file whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path


def _replace(finished: Path, path: Path) -> None:
    try:
        finished.replace(path)
    except PermissionError as error:  # as on Windows, while a spreadsheet shows the file
        advice = "This file cannot be replaced. Close any program that has it open"
        raise PermissionError(error.errno, advice, str(path)) from None


@contextlib.contextmanager
def replacing(path: Path, move: Callable[[Path, Path], object] = _replace) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        move(partial, path)
    except OSError as error:
        if error.errno is not None and error.filename is None:  # as after a write over a quota
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):  # which would hide the first error
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
