"""Public names that load on first use: importing Numba takes longer than `pcpm --help` may."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def lazy_names(package: dict[str, Any], **homes: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, from its globals and the submodule that has each name.

    Keep them from type checkers, which would take any misspelt name for one that `__getattr__` has.
    """

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        package[name] = resolve_name(f"{package['__name__']}.{homes[name]}:{name}")
        return package[name]

    return load, lambda: list(package["__all__"])
