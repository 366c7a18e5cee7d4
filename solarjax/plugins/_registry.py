"""Keep users' classes and functions under the names that settings give them. A run stores names, and never code."""

import os
import re
import runpy
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Generic, TypeVar

from solarjax._errors import SolarjaxError

Plugin = TypeVar("Plugin")
_registered: dict[tuple[str, str], Any] = {}  # by (setting, name)


@dataclass(frozen=True)
class Registry(Generic[Plugin]):
    """Holds the names that one setting can take."""

    setting: str
    noun: str
    register: str  # the public function that adds one
    built_in: tuple[str, ...] = ()  # names that no plugin may take
    others: tuple[str, ...] = ()  # further values that the setting takes, as an error is to list them

    def add(self, name: str, plugin: Plugin) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][\w-]*", name)):
            raise SolarjaxError(f"{name!r} cannot name a {self.noun}. Use letters, digits, _ and -.")
        if name in self.built_in:
            raise SolarjaxError(f"{name} is a built-in value of {self.setting}. Give your {self.noun} another name.")
        if not callable(plugin):
            raise SolarjaxError(f"The {self.noun} {name} must be callable, and {plugin!r} is not.")
        _registered[self.setting, name] = plugin

    def get(self, name: str) -> Plugin | None:
        return _registered.get((self.setting, name))

    def unknown(self, name: str) -> SolarjaxError:
        names = [*self.built_in, *(added for setting, added in _registered if setting == self.setting), *self.others]
        choices = f"is not one of: {', '.join(names)}" if names else "is unknown"
        return SolarjaxError(
            f"{self.setting}={name} {choices}. If it is your own {self.noun}, it is not registered: "
            f"call {self.register}, or name the module that does so with --import."
        )

    def needed_by(self, name: str, run: object) -> SolarjaxError:
        return SolarjaxError(
            f"{run} was trained with the {self.noun} {name!r}, which is not registered. "
            f"Call {self.register} first, or name the module that does so with --import."
        )


def registered() -> dict[tuple[str, str], Any]:
    """Return all that users have added, for `restore` in another process."""
    return dict(_registered)


def restore(plugins: Mapping[tuple[str, str], Any]) -> None:
    _registered.update(plugins)


def imported() -> list[str]:
    """Return the names of the modules and files that `import_plugins` has run."""
    return [name for setting, name in _registered if setting == "imports"]


def import_plugins(source: str) -> None:
    """Run a user's module, given by its name or its file, for what it registers."""
    _registered["imports", Path(source).name] = None
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise SolarjaxError(f"{source} does not exist.")
        runpy.run_path(source, run_name="solarjax_plugins")  # its classes then travel to workers by value
        return
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    if find_spec(source.partition(".")[0]) is None:
        raise SolarjaxError(f"There is no module called {source}, here or installed.")
    import_module(source)
