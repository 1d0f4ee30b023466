"""Read options, and write results to the terminal."""

from __future__ import annotations

import contextlib
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import chagas
from chagas.errors import InputError, quoted
from chagas.lazy import defer_imports
from experiments.options import Output, Source, legible

if TYPE_CHECKING:
    import rich.console as consoles
    import rich.progress as bars

    from chagas.answers import Answer
defer_imports(__name__)


def load(source: Source, name: str | None = None) -> chagas.Scenario:
    """Return the scenario that the options describe, or another by `name` with the same options."""
    start: Any = source.start and (
        "endemic" if source.start == ["endemic"] else dict(pairs(source.start, "--start"))
    )
    keys = ("size", "duration", "every", "replicates", "seed", "engine", "leap", "steady")
    return chagas.scenario(
        name or source.scenario,
        parameters=dict(pairs(source.set or [], "--set")) or None,
        start=start or None,
        **{key: getattr(source, key) for key in (*keys, "refusing")},
    )


def pairs(texts: Sequence[str], flag: str) -> list[tuple[str, str]]:
    for each in texts:
        if "=" not in each:
            raise InputError(f"{flag} {quoted(each)} has no value: write {flag} NAME=VALUE.")
    return [(name.strip(), value.strip()) for name, value in (each.split("=", 1) for each in texts)]


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} {quoted(text)} is not a list of numbers: write 0.9,1,1.1."
        ) from None


@contextlib.contextmanager
def progress_bar(label: str, parts: int = 1) -> Iterator[Callable[[int, int], None]]:
    """Show the progress of so many equal parts on standard error, and give the function to tell."""
    console, finished = consoles.Console(stderr=True), 0
    columns = (
        bars.TextColumn(label),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    bar = bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    # Older versions of Rich end even a disabled bar with a blank line.
    with bar if console.is_terminal else contextlib.nullcontext():
        task = bar.add_task(label, total=parts)

        def tell(done: int, total: int) -> None:
            nonlocal finished
            bar.update(task, completed=finished + done / total)
            finished += done == total

        yield tell


def show(answer: Answer, record: Mapping[str, Any], output: Output, *files: str) -> None:
    """Print the answer, and then where its `files` are.

    As JSON it prints the record, and sends what could make it wrong to standard error.
    """
    if output.json:
        kinds = [{"kind": n.kind, "text": n.text, "code": n.code} for n in answer.notices]
        print_json({**record, "notes": answer.notices, "notices": kinds})
        write_lines(answer.cautions(verbose=output.verbose), sys.stderr)
    else:
        write_lines([answer.text(verbose=output.verbose, hint="--verbose"), *files])


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(record), allow_nan=False, indent=2))


def write_lines(lines: Iterable[str], stream: Any = None) -> None:
    write("".join(f"{line}\n" for line in lines), stream)


def write(text: str, stream: Any = None) -> None:
    """Write UTF-8 whatever the locale, since the text may be redirected to a scenario file."""
    stream = stream or sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(encoding="utf-8")
    stream.write(legible(text))


def _plain(value: Any) -> Any:
    """Make a value fit for JSON, which has null for NaN and infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
