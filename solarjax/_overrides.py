"""From Hydra overrides and `hydra_configs/` to a checked `Config`."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from solarjax._config import Config, flatten, from_dict, validate
from solarjax._errors import SolarjaxError
from solarjax._storage import packaged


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


def override(config: Config, overrides: Sequence[str]) -> Config:
    """A copy of `config` with plain `key=value` overrides applied."""
    if not overrides:
        return config
    stored, given = dataclasses.asdict(config), flatten(_composed(overrides))
    for key in (item.partition("=")[0] for item in overrides):
        if key not in given:
            raise SolarjaxError(f"{key} cannot be changed for a trained model.")
        group, _, name = key.rpartition(".")
        (stored[group] if group else stored)[name] = given[key]
    return validate(from_dict(stored))
