"""Compose Hydra overrides and `hydra_configs/` into a checked `Config`."""

import copy
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from solarjax._errors import SolarjaxError
from solarjax.config._checks import validate
from solarjax.config._planes import FORM_OF_PLANES
from solarjax.config._schema import Config, config_from_dict, flatten
from solarjax.storage import packaged

Settings: TypeAlias = str | Mapping[str, Any]  # one override, or several
SEARCH_PATH = "hydra.searchpath"
START_FILE = "start_file"  # a group, whose choices are the files of --config
_DICTIONARY_KEYS = ("model.params", "train.optimizer_args", "train.schedule_args", "train.loss_args")
_PLAIN_GROUPS = ("data", "task", "features", "train", "logger")  # their files set keys of their own section
_TEXT_KEY = re.compile(r"data\.(target|site|curtailed|unit|timezone)|weather\.(timezone|url)")
_LIST_KEYS = ("features.inputs", "features.known_ahead", "features.drop", "weather.inputs", "weather.models")
_SITE_KEYS = ("task.hold_out", "task.tune_for")


def literal(text: str) -> str:
    """Return `text` as a string in Hydra's grammar."""
    if text == "null" or re.fullmatch(r"""'.*'|".*\"""", text):
        return text
    return "'" + text.replace("${", "\\${").replace("'", "\\'") + "'"


def _in_hydras_grammar(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_in_hydras_grammar(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_hydras_grammar, value))}]"
    return "null" if value is None else literal(str(value)) if isinstance(value, str | Path) else str(value)


def _holds_frames(value: Any) -> bool:
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    return any(hasattr(item, "to_csv") for item in items)


def as_overrides(settings: Iterable[Settings]) -> list[str]:
    """Return settings as the command line has them. A dictionary's keys are dotted, or nested by section."""
    overrides: list[str] = []
    for one in settings:
        if isinstance(one, str):
            overrides.append(one)
            continue
        if not isinstance(one, Mapping):
            raise SolarjaxError(f"A setting is a text such as 'model.kind=gru', or a dictionary, and not {one!r:.40}.")
        for key, value in one.items():
            if isinstance(value, Mapping) and "." not in key:
                overrides += as_overrides([{f"{key}.{name}": item for name, item in value.items()}])
            elif key == "data.neighbours" and _holds_frames(value):
                raise SolarjaxError("data.neighbours takes the paths of files, not frames. Write each with to_csv().")
            else:
                overrides.append(f"{key}={value if isinstance(value, str) else _in_hydras_grammar(value)}")
    return overrides


def quoted(override: str) -> str:
    """Let a column name be typed as it stands in the file, which Hydra's grammar would refuse."""
    key, _, value = override.partition("=")
    if key == "+experiment":  # as other Hydra programs want it
        return override[1:]
    if key[:1].isalpha() and key_of(key) in _DICTIONARY_KEYS:  # whether the dictionary has those entries yet or not
        return f"++{override}"
    if _TEXT_KEY.fullmatch(key):
        return f"{key}={literal(value)}"
    if key == "site.planes":  # as JSON and Python write a dictionary, with its keys in quotes
        return re.sub(r"""(['"])(\w+)\1(?=\s*:)""", r"\2", override).replace(": None", ": null")
    if (
        key in _SITE_KEYS and value not in ("each", "null") and re.fullmatch(r"[\w .,-]+", value)
    ):  # a list for each name
        return f"{key}={','.join(f'[{literal(name.strip())}]' for name in value.split(','))}"
    if key in (*_LIST_KEYS, *_SITE_KEYS) and re.fullmatch(r"\[[^'\"]+\]", value) and "],[" not in value:
        return f"{key}=[{','.join(literal(name.strip()) for name in value[1:-1].split(','))}]"
    return override


def key_of(override: str) -> str:
    """Return the setting or the group that an override names."""
    key = override.partition("=")[0].lstrip("+~")
    return next((whole for whole in _DICTIONARY_KEYS if key.startswith(f"{whole}.")), key)


def is_of_a_sweep(key: str) -> bool:
    return key == "search" or (key.startswith(("hydra.", "hydra/")) and key != SEARCH_PATH)


def asks_for_each(override: str) -> bool:
    """Tell whether an override stands for a trial for each file, or for each pooled site."""
    return key_of(override) in ("data.files", *_SITE_KEYS) and override.partition("=")[2] == "each"


def primary_config(overrides: Sequence[str]) -> str:
    return "train_from_file" if START_FILE in map(key_of, overrides) else "train"


def from_hydra(composed: Any) -> Config:
    from omegaconf import OmegaConf

    plain: Any = OmegaConf.to_container(composed, resolve=True)
    try:
        return config_from_dict(plain)
    except TypeError as error:
        raise SolarjaxError(f"Unknown setting: {str(error).split()[-1]}. See docs/config.md.") from error


def _explained(error: BaseException) -> SolarjaxError:
    """Return hydra's complaint, cut down to the part that helps."""
    message = f"{error}\n{error.__cause__ or ''}"
    if unknown := re.search(r"Could not override '([^']*)'", message):
        close = difflib.get_close_matches(unknown[1], flatten(Config()), n=1)
        hint = f"Did you mean {close[0]}?" if close else "See docs/config.md."
        return SolarjaxError(f"Unknown setting {unknown[1]}. {hint}")
    if "site.planes=" in f"{getattr(error, 'override', '')} {error}":
        return SolarjaxError(FORM_OF_PLANES)
    if number := re.search(r"Ambiguous value for argument '(site\.\w+=-?\d+),(\d+)'", message):
        return SolarjaxError(f"Write a number with a point, as in {number[1]}.{number[2]}. A sweep needs --multirun.")
    message = re.split(r"Config search path|\s+full_key|See https|Set the environment", message)[0]
    return SolarjaxError(" ".join(message.split()))


@contextmanager
def own_hydra() -> Iterator[None]:
    """Run Hydra with our schema and our errors, apart from that of a caller who is a Hydra application too."""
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


def _by_hydra(overrides: Sequence[str]) -> Config:
    import hydra

    with own_hydra(), hydra.initialize_config_dir(str(packaged("hydra_configs")), version_base="1.3"):
        return from_hydra(hydra.compose(primary_config(overrides), [quoted(item) for item in overrides]))


_remembered = lru_cache(maxsize=256)(_by_hydra)


@cache
def _own_choices() -> set[str]:
    return {f"{file.parent.name}={file.stem}" for file in packaged("hydra_configs").glob("*/*.yaml")}


def _composed(overrides: Sequence[str]) -> Config:
    """Compose the overrides, unchecked.

    Hydra is slow, so it is asked anew only for what can change: a user's own groups, and interpolations.
    """
    settings = flatten(Config())
    is_fixed = all(item in _own_choices() or (key_of(item) in settings and "${" not in item) for item in overrides)
    return copy.deepcopy(_remembered(tuple(overrides))) if is_fixed else _by_hydra(overrides)


def compose(overrides: Sequence[str] = ()) -> Config:
    """Return the defaults with Hydra overrides such as `model=gru` applied and checked."""
    return validate(_composed(overrides))


def settings_in(overrides: Sequence[str]) -> dict[str, Any]:
    """Return each setting that the overrides name, with its value.

    A small group, as `logger=disabled`, gives its keys.
    """
    if not overrides:
        return {}
    import yaml

    values = flatten(_composed(overrides))
    keys = []
    for item in overrides:
        key = key_of(item)
        choice = item.partition("=")[2]
        file = packaged("hydra_configs") / key / f"{choice}.yaml"
        if key in _PLAIN_GROUPS and file.is_file():
            content = yaml.safe_load(file.read_text(encoding="utf-8"))
            # Of a file that also sets other sections, the first key says what it is.
            keys += [f"{key}.{name}" for name in (list(content[key])[:1] if key in content else content)]
        elif key in values:
            keys.append(key)
        else:
            raise SolarjaxError(f"{item} has no effect in this command. It is a setting of solarjax train.")
    return {key: values[key] for key in keys}
