"""Turns what the user typed and wrote into the settings of a new run."""

from collections.abc import Sequence
from pathlib import Path

from solarjax.config import Config, as_yaml, compose_run, key_of, refuse_two_sources, with_user_files
from solarjax.training import check_settings


def config_for_run(
    overrides: Sequence[str],
    config: str | Path | None = None,
    config_dir: str | Path | None = None,
    *,
    has_data: bool = False,
) -> Config:
    refuse_two_sources(overrides, has_data)
    composed = compose_run(with_user_files(overrides, config, config_dir))
    check_settings(composed, map(key_of, overrides))
    return composed


def composed_yaml(overrides: Sequence[str], config: Path | None, config_dir: Path | None) -> str:
    """Return what `--cfg job` prints, and `--config` reads."""
    return as_yaml(config_for_run(overrides, config, config_dir))
