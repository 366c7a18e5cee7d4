"""From Hydra overrides and `hydra_configs/` to a checked `Config`."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

from solarjax._config import Config, flatten, from_dict, validate
from solarjax._errors import SolarjaxError
from solarjax._scope import FOLLOWED, refuse_others, warn_of_idle
from solarjax._storage import packaged

_PLAIN_GROUPS = ("data", "task", "features", "train", "logger")  # their files set only keys of their own section


def quoted(override: str) -> str:
    """Let a column name be typed as it stands in the file, which Hydra's grammar would refuse."""
    key, _, value = override.partition("=")

    def text(name: str) -> str:
        if name == "null" or re.fullmatch(r"""'.*'|".*\"""", name):
            return name
        return "'" + name.replace("${", "\\${").replace("'", "\\'") + "'"

    if key in ("data.target", "data.unit", "data.timezone"):
        return f"{key}={text(value)}"
    if (
        key in ("features.inputs", "features.known_ahead")
        and re.fullmatch(r"\[[^'\"]+\]", value)
        and "],[" not in value
    ):
        return f"{key}=[{','.join(text(name.strip()) for name in value[1:-1].split(','))}]"
    return override


def register() -> None:
    from hydra.core.config_store import ConfigStore

    ConfigStore.instance().store(name="schema", node=Config)


def from_hydra(composed: Any) -> Config:
    from omegaconf import OmegaConf

    plain: Any = OmegaConf.to_container(composed, resolve=True)
    try:
        return from_dict(plain)
    except TypeError as error:
        raise SolarjaxError(f"Unknown setting: {str(error).split()[-1]}. See docs/config.md.") from error


def for_one_run(overrides: Sequence[str]) -> Config:
    """`compose`, for a run outside a sweep."""
    for key in map(key_of, overrides):
        if key == "search" or key.startswith(("hydra.", "hydra/")):
            raise SolarjaxError(f"{key} has an effect only in a sweep: add -m.")
    config = compose(overrides)
    warn_of_idle(config, map(key_of, overrides))
    return config


def for_reading(overrides: Sequence[str]) -> Config:
    """`compose`, where data is only read. An experiment brings its own data settings."""
    plain = [item for item in overrides if key_of(item) != "experiment"]
    refuse_others("inspect", {k: v for k, v in settings_in(plain).items() if k not in FOLLOWED["inspect"]}, {})
    config = compose(overrides) if overrides else Config()
    warn_of_idle(config, map(key_of, overrides))
    return config


def refuse_two_sources(overrides: Sequence[str], files: Sequence[object]) -> None:
    if files and "data.files" in map(key_of, overrides):
        refuse_others("train", {"data.files": None}, {})


def explain(error: BaseException) -> SolarjaxError:
    """Hydra's complaint, cut down to the part that helps."""
    import difflib

    message = f"{error}\n{error.__cause__ or ''}"
    if unknown := re.search(r"Could not override '([^']*)'", message):
        close = difflib.get_close_matches(unknown[1], flatten(Config()), n=1)
        hint = f"Did you mean {close[0]}?" if close else "See docs/config.md."
        return SolarjaxError(f"Unknown setting {unknown[1]}. {hint}")
    message = re.split(r"Config search path|\s+full_key|See https|Set the environment", message)[0]
    return SolarjaxError(" ".join(message.split()))


def compose(overrides: Sequence[str] = ()) -> Config:
    """The defaults with Hydra overrides such as `model=gru` applied and checked."""
    return validate(_composed(overrides))


def _composed(overrides: Sequence[str]) -> Config:
    import hydra
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    register()
    shared = GlobalHydra.instance()
    running, shared.hydra = shared.hydra, None  # the caller may be a Hydra application itself
    try:
        with hydra.initialize_config_dir(str(packaged("hydra_configs")), version_base="1.3"):
            return from_hydra(hydra.compose("train", [quoted(item) for item in overrides]))
    except (HydraException, OmegaConfBaseException) as error:
        raise explain(error) from error
    finally:
        GlobalHydra.instance().hydra = running


def key_of(override: str) -> str:
    """The setting or the group that an override names."""
    key = override.partition("=")[0].lstrip("+~")
    return "model.params" if key.startswith("model.params.") else key


def settings_in(overrides: Sequence[str]) -> dict[str, Any]:
    """Each setting that the overrides name, with its value. A small group, as `logger=disabled`, gives its keys."""
    if not overrides:
        return {}
    import yaml

    values = flatten(_composed(overrides))
    keys = []
    for item in overrides:
        key, choice = key_of(item), item.partition("=")[2]
        file = packaged("hydra_configs") / key / f"{choice}.yaml"
        if key in _PLAIN_GROUPS and file.is_file():
            keys += [f"{key}.{name}" for name in yaml.safe_load(file.read_text(encoding="utf-8"))]
        elif key in values:
            keys.append(key)
        else:
            raise SolarjaxError(f"{item} has no effect in this command. It is a setting of solarjax train.")
    return {key: values[key] for key in keys}


def changed(config: Config, settings: Mapping[str, Any]) -> Config:
    """A checked copy of `config`, with `settings` under their dotted keys."""
    stored = dataclasses.asdict(config)
    for key, value in settings.items():
        group, _, name = key.rpartition(".")
        (stored[group] if group else stored)[name] = value
    return validate(from_dict(stored))
