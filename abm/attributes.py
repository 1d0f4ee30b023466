"""A property that gives way to a user's own attribute of the same name."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class derived(Generic[_Value]):
    """Unlike `property`, it lets a subclass keep, say, its own `self.children = []`."""

    def __init__(self, getter: Callable[[Any], _Value]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        return self if instance is None else self._getter(instance)  # type: ignore[return-value]
