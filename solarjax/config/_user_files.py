"""Turn the user's own YAML into overrides: a folder of groups beside ours, and a file to start from."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config._overrides import SEARCH_PATH, START_FILE, key_of, literal
from solarjax.config._schema import Config, config_from_dict, laid_over
from solarjax.notices import Notice, NoticeKind, log_notices
from solarjax.storage import decoded, packaged

_SECTIONS_OF_A_RUN = {"data", "site", "panel", "task", "features", "model", "train", "logger", "seed", "rival"}
UNNAMED = "(unnamed)"  # in place of the name of data that was no file
_GROUP_OVER_FILE = NoticeKind(
    "group_over_file",
    "{key}={choices} replaces the settings that its own file has, and keeps the rest of {file}. See --cfg job.",
)
_BARE_MODEL = NoticeKind(
    "bare_model",
    "{file} starts from bare settings, without solar_lstm's dense layers and training. To have those, "
    "begin it with `# @package _global_` and `defaults: [solar_lstm, _self_]`.",
)


def _search_path(folder: Path) -> str:
    if not folder.is_dir():
        raise SolarjaxError(f"--config-dir {folder} is no folder.")
    ours = packaged("hydra_configs")
    for file in sorted(folder.glob("*/*.yaml")):
        if (ours / file.relative_to(folder)).is_file() and folder.resolve() != ours.resolve():
            raise SolarjaxError(f"{file} has the name of one of solarjax's own, which Hydra would take. Rename it.")
    return f"{SEARCH_PATH}=[{literal(f'file://{folder.resolve().as_posix()}')}]"


def _read(file: Path) -> dict[str, Any]:
    import yaml
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    if not file.is_file():
        raise SolarjaxError(f"--config {file} is no file. A run's settings are in RUN/config.yaml.")
    try:
        content: Any = OmegaConf.to_container(OmegaConf.create(decoded(file.read_bytes())[0]))
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        raise SolarjaxError(f"{file} is no YAML file of settings: {' '.join(str(error).split())}") from error
    if not (isinstance(content, dict) and content):
        raise SolarjaxError(f"{file} holds no settings. They stand under their sections, as in a run's config.yaml.")
    if unknown := sorted(map(str, set(content) - {*asdict(Config()), "defaults", "hydra"})):
        raise SolarjaxError(f"{file} has {unknown[0][:40]!r}, which is no section of the settings. See docs/config.md.")
    return content


def _as_a_run_had_them(content: dict[str, Any], file: Path) -> dict[str, Any]:
    """Return a run's whole settings. One that they lack takes its bare value, since the run did without it."""
    import yaml

    bare = yaml.safe_load((packaged("hydra_configs") / "bare.yaml").read_text(encoding="utf-8"))
    if "imports" not in content and isinstance(content["data"], dict) and not content["data"].get("files"):
        content = laid_over(content, {"data": {"files": [UNNAMED]}})  # before 4.0.0, a run did not name its files
    try:
        return asdict(config_from_dict(laid_over(bare, content)))
    except TypeError as error:
        raise SolarjaxError(f"{file} has an unknown setting: {str(error).split()[-1]}. See docs/config.md.") from error


def _start_from(file: Path, overrides: list[str]) -> str:
    from hydra.core.config_store import ConfigStore

    content = _read(file)
    is_experiment = "defaults" in content  # it chooses groups, which must come before it
    if is_experiment and "experiment" in map(key_of, overrides):
        raise SolarjaxError(f"{file} has a defaults list, so it stands for the experiment. Leave out experiment=.")
    if set(content) >= _SECTIONS_OF_A_RUN and not {"defaults", "hydra"} & set(content):
        content = _as_a_run_had_them(content, file)
    group = "experiment" if is_experiment else START_FILE
    name = f"file_{hashlib.sha256(repr(content).encode()).hexdigest()[:12]}"
    ConfigStore.instance().store(name=name, group=group, node=content, package="_global_")
    return f"{group}={name}"


def _surprises(overrides: Sequence[str], config: str | Path | None, config_dir: str | Path | None) -> Iterator[Notice]:
    for key, choices in (item.lstrip("+").partition("=")[::2] for item in overrides):
        if config is not None and key in ("model", "task", "experiment"):
            yield _GROUP_OVER_FILE(key=key, choices=choices, file=str(config))
        if config_dir is None or key != "model":
            continue
        for file in (Path(config_dir, key, f"{choice}.yaml") for choice in choices.split(",")):
            if file.is_file() and not re.search(rb"^defaults:", file.read_bytes(), re.MULTILINE):
                yield _BARE_MODEL(file=str(file))


def with_user_files(overrides: Sequence[str], config: str | Path | None, config_dir: str | Path | None) -> list[str]:
    """Return the overrides, after those that stand for `--config` and `--config-dir`."""
    start = [] if config is None else [_start_from(Path(config), list(overrides))]
    folder = [] if config_dir is None else [_search_path(Path(config_dir))]
    log_notices(_surprises(overrides, config, config_dir))
    return [*folder, *start, *overrides]
