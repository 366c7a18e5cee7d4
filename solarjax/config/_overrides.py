"""From Hydra overrides and `hydra_configs/` to a checked `Config`."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config._checks import validate
from solarjax.config._schema import Config, config_from_dict, flatten
from solarjax.storage import packaged

_PLAIN_GROUPS = ("data", "task", "features", "train", "logger")  # their files set only keys of their own section
_TEXT_KEYS = (
    "data.target",
    "data.site",
    "data.curtailed",
    "data.unit",
    "data.timezone",
    "weather.timezone",
    "weather.url",
)
_LIST_KEYS = ("features.inputs", "features.known_ahead", "weather.inputs")


def literal(text: str) -> str:
    """`text` as a string in Hydra's grammar."""
    if text == "null" or re.fullmatch(r"""'.*'|".*\"""", text):
        return text
    return "'" + text.replace("${", "\\${").replace("'", "\\'") + "'"


def quoted(override: str) -> str:
    """Let a column name be typed as it stands in the file, which Hydra's grammar would refuse."""
    key, _, value = override.partition("=")
    if key in _TEXT_KEYS:
        return f"{key}={literal(value)}"
    if key in _LIST_KEYS and re.fullmatch(r"\[[^'\"]+\]", value) and "],[" not in value:
        return f"{key}=[{','.join(literal(name.strip()) for name in value[1:-1].split(','))}]"
    return override


def key_of(override: str) -> str:
    """The setting or the group that an override names."""
    key = override.partition("=")[0].lstrip("+~")
    return "model.params" if key.startswith("model.params.") else key


def from_hydra(composed: Any) -> Config:
    from omegaconf import OmegaConf

    plain: Any = OmegaConf.to_container(composed, resolve=True)
    try:
        return config_from_dict(plain)
    except TypeError as error:
        raise SolarjaxError(f"Unknown setting: {str(error).split()[-1]}. See docs/config.md.") from error


def _explained(error: BaseException) -> SolarjaxError:
    """Hydra's complaint, cut down to the part that helps."""
    message = f"{error}\n{error.__cause__ or ''}"
    if unknown := re.search(r"Could not override '([^']*)'", message):
        close = difflib.get_close_matches(unknown[1], flatten(Config()), n=1)
        hint = f"Did you mean {close[0]}?" if close else "See docs/config.md."
        return SolarjaxError(f"Unknown setting {unknown[1]}. {hint}")
    message = re.split(r"Config search path|\s+full_key|See https|Set the environment", message)[0]
    return SolarjaxError(" ".join(message.split()))


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra with our schema and our errors, apart from that of a caller who is a Hydra application too."""
    from hydra.core.config_store import ConfigStore
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    ConfigStore.instance().store(name="schema", node=Config)
    running = GlobalHydra.instance().hydra
    GlobalHydra.instance().hydra = None
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error) from error
    finally:
        GlobalHydra.instance().hydra = running


def _composed(overrides: Sequence[str]) -> Config:
    import hydra

    with own_hydra(), hydra.initialize_config_dir(str(packaged("hydra_configs")), version_base="1.3"):
        return from_hydra(hydra.compose("train", [quoted(item) for item in overrides]))


def search_ranges(overrides: Sequence[str]) -> list[str]:
    """Those of the search that the overrides choose, as overrides."""
    import hydra

    with own_hydra(), hydra.initialize_config_dir(str(packaged("hydra_configs")), version_base="1.3"):
        sweeper = hydra.compose("train", list(overrides), return_hydra_config=True).hydra.sweeper
        return [f"{key}={value}" for key, value in (sweeper.get("params") or {}).items()]


def compose(overrides: Sequence[str] = ()) -> Config:
    """The defaults with Hydra overrides such as `model=gru` applied and checked."""
    return validate(_composed(overrides))


def settings_in(overrides: Sequence[str]) -> dict[str, Any]:
    """Each setting that the overrides name, with its value. A small group, as `logger=disabled`, gives its keys."""
    if not overrides:
        return {}
    import yaml

    values = flatten(_composed(overrides))
    keys = []
    for item in overrides:
        key = key_of(item)
        choice = item.partition("=")[2]
        file = packaged("hydra_configs") / key / f"{choice}.yaml"
        if (key, choice) == ("task", "day_ahead"):  # whose file also chooses a network
            keys.append("task.kind")
        elif key in _PLAIN_GROUPS and file.is_file():
            keys += [f"{key}.{name}" for name in yaml.safe_load(file.read_text(encoding="utf-8"))]
        elif key in values:
            keys.append(key)
        else:
            raise SolarjaxError(f"{item} has no effect in this command. It is a setting of solarjax train.")
    return {key: values[key] for key in keys}
