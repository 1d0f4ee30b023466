"""The errors that users meet, and helpers for wording them."""

import contextlib
import difflib
from collections.abc import Collection, Iterable, Iterator
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the mend."""


class TheoryError(InputError):
    """A piece of theory could not be computed, or failed its own check. Runs do not need it."""

    def as_reason(self) -> str:
        """Return the message as a clause, to follow a colon."""
        return str(self)[0].lower() + str(self)[1:].removesuffix(".")


class FailedReplicates(RuntimeError):
    """Some replicates failed. The error keeps `failures` and `ensemble` as attributes.

    Args:
        message: What went wrong, in one line.
        failures: The cause of each failure, by the number of its replicate.
        ensemble: The replicates that finished, which may be a biased sample, or None if none did.
    """

    def __init__(self, message: str, failures: dict[int, str], ensemble: Any) -> None:
        super().__init__(message)
        self.failures, self.ensemble = failures, ensemble


@contextlib.contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Say where an `InputError` arose, in front of its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def quoted(text: object, limit: int = 60) -> str:
    """Quote a user's text on one line, cut short if it is long."""
    shown = repr(text)
    return shown if len(shown) <= limit else shown[: limit - 1] + "…"


def uncounted(variable: str) -> InputError:
    return InputError(f'Quasi-steady bugs leave {variable} uncounted: set steady to "off".')


def check_known(what: str, names: Iterable[object], known: Collection[str]) -> None:
    """Refuse the first of some names that is not among `known`."""
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown(what, name, known)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among `known`, with the nearest one as the mend."""
    choices = dict.fromkeys(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower()[:100], by_lower_case, n=1)
    if near:
        mend = f"did you mean {quoted(by_lower_case[near[0]])}?"
    elif by_lower_case:
        mend = f"choose from {', '.join(choices)}."
    else:
        mend = "there is none to choose from, so remove it."
    return InputError(f"Unknown {what} {quoted(name)}: {mend}")
