"""A `Component` is the loss, the optimiser or the schedule that a setting names, from optax or from a user."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config import TrainConfig
from solarjax.plugins import Registry


@dataclass(frozen=True)
class Component:
    """Holds a function with its arguments. It is hashable, so that compiled programs can be cached under it."""

    setting: str
    name: str
    function: Callable
    arguments: str  # JSON

    def __call__(self, *values: Any) -> Any:
        return self.function(*values, **json.loads(self.arguments))

    def __str__(self) -> str:
        return f"{self.setting}={self.name}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn whatever the function raises in the block into a message that names its setting."""
        try:
            yield
        except SolarjaxError:
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise SolarjaxError(
                f"{self} failed. {type(error).__name__}: {cause}. "
                f"Its arguments are set as +{self.setting}_args.KEY=VALUE."
            ) from error


class Components(Registry[Callable]):
    """Holds the names that `train.KEY` can take: built-in ones, registered ones, and those that `of_optax` finds."""

    def __init__(self, key: str, noun: str, built_in: Iterable[str], of_optax: Callable, hint: str) -> None:
        super().__init__(f"train.{key}", noun, f"solarjax.training.register_{key}", tuple(built_in), (hint,))
        self.key = key
        self.of_optax = of_optax

    def chosen(self, settings: TrainConfig) -> Component | None:
        """Return the component that the settings name, or None for a built-in one."""
        name, arguments = getattr(settings, self.key), getattr(settings, f"{self.key}_args")
        if name in self.built_in and not arguments:
            return None
        if function := self.get(name) or self.of_optax(name):
            return Component(self.setting, name, function, json.dumps(arguments, sort_keys=True))
        if name in self.built_in:
            raise SolarjaxError(f"{self.setting}={name} takes no {self.setting}_args.")
        raise self.unknown(name)
