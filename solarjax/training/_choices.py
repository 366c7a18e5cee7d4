"""A function that a setting chooses, with the arguments that another setting gives it."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from solarjax._errors import SolarjaxError


@dataclass(frozen=True)
class Choice:
    """A function that a setting chooses, with its arguments.

    It is hashable, so that compiled programs can be cached under it.
    """

    setting: str
    name: str
    function: Callable
    arguments: str  # JSON

    @classmethod
    def of(cls, setting: str, name: str, function: Callable, arguments: Mapping[str, Any]) -> "Choice":
        return cls(setting, name, function, json.dumps(arguments, sort_keys=True))

    def __call__(self, *values: Any) -> Any:
        return self.function(*values, **json.loads(self.arguments))

    def __str__(self) -> str:
        return f"{self.setting}={self.name}"


@contextmanager
def blamed_on(choice: Choice) -> Iterator[None]:
    """Turn whatever the chosen function raises in the block into a message that names its setting."""
    try:
        yield
    except SolarjaxError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise SolarjaxError(
            f"{choice} failed. {type(error).__name__}: {cause}. "
            f"Its arguments are set as +{choice.setting}_args.KEY=VALUE."
        ) from error
