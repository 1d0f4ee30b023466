"""Attributes that agents and models show to users' code, safe from what that code does."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

_Value = TypeVar("_Value")


class ReadOnly(dict[str, _Value]):
    """A dictionary that says how to make a change, since writing to it would do nothing."""

    def __init__(self, values: Mapping[str, _Value], mend: str) -> None:
        super().__init__(values)
        self._mend = mend

    def __setitem__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(f"This is only to be read: {self._mend}.")

    update = __setitem__

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
