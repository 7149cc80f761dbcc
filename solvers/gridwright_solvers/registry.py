"""Registries of devices, methods, forecasters and sources, and the plug-ins that add to them."""

from collections import UserDict
from collections.abc import Mapping
from contextvars import ContextVar
from importlib import import_module
from importlib.metadata import entry_points
from typing import TypeVar

from gridwright_solvers.errors import InputError

ENTRY_POINT_GROUP = "gridwright.plugins"

Registered = TypeVar("Registered")

_is_loading = ContextVar("is_loading", default=False)
"""Whether this thread is in `load_plugins`, which a plug-in re-enters if it reads a registry."""
_plugin_modules: list[str] | None = None


def load_plugins() -> list[str]:
    """Import the modules of the entry-point group, once, and return their names.

    Raises `InputError` if one cannot be imported, because results could differ without it.
    """
    global _plugin_modules
    if _plugin_modules is not None or _is_loading.get():
        return _plugin_modules or []
    # Python's import makes other threads wait for a module. A lock here as well would deadlock
    # with a thread that imports a plug-in by name.
    found = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda each: each.value)
    _is_loading.set(True)
    try:
        for each in found:
            import_module(each.module)
    except Exception as error:
        raise InputError(
            f"plug-in {each.name}: importing {each.module} failed "
            f"({type(error).__name__}: {error}); fix or uninstall its package"
        ) from error
    finally:
        _is_loading.set(False)
    _plugin_modules = [each.module for each in found]
    return _plugin_modules


class Registry(UserDict[str, Registered]):
    """A dictionary by name that loads the installed plug-ins before it is read.

    Commands, the UI, workers and scripts therefore all see the same entries. `late_module` names
    a built-in module of a higher layer that registers itself as a plug-in does.
    """

    def __init__(self, built_in: Mapping[str, Registered], late_module: str | None = None) -> None:
        self._entries, self._late_module = dict(built_in), late_module

    @property
    def data(self) -> dict[str, Registered]:  # type: ignore[override]
        """The entries, which `UserDict` reads through this attribute."""
        self._import_late_module()
        load_plugins()
        return self._entries

    def __setitem__(self, name: str, value: Registered) -> None:
        # Built-in entries come first, whether a plug-in is imported before the first read or by it.
        self._import_late_module()
        self._entries[name] = value

    def copy(self) -> "Registry[Registered]":
        """Return a registry with the same entries."""
        return Registry(self.data)

    def _import_late_module(self) -> None:
        if self._late_module is not None:
            import_module(self._late_module)
