"""Finds the data, the weather and the neighbours that a run's settings name, and stops if they are absent."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from solarjax._errors import SolarjaxError
from solarjax.config import UNNAMED, Config
from solarjax.reader import Source, paths_in
from solarjax.sources import absent_neighbour, data_folder, neighbour_path


class Sources(NamedTuple):
    data: Source | None
    weather: Source | None
    replaces_files: bool  # `data` stands for the data.files of a settings file
    folders: tuple[Path, ...] = ()  # where neighbours may lie

    def _neighbour(self, name: str) -> str:
        if (path := neighbour_path(name, self.folders)) is None:
            raise absent_neighbour(name)
        return str(path.resolve())

    def config_for(self, config: Config) -> Config:
        """Return the settings without the names, so that a run is the same wherever its files lie."""
        data = replace(config.data, files=[]) if self.replaces_files else config.data
        data = replace(data, neighbours=list(map(self._neighbour, data.neighbours)))  # a run stores only their names
        return replace(config, data=data, weather=replace(config.weather, files=[]), imports=[])


def _found(names: list[str], config_file: str | Path | None) -> list[Path] | None:
    folders = [Path(), *([Path(config_file).parent] if config_file else []), data_folder()]
    return next(
        ([one / name for name in names] for one in folders if all((one / name).exists() for name in names)), None
    )


def _absent(key: str, names: list[str], advice: str) -> SolarjaxError:
    what = "data that they do not name" if names == [UNNAMED] else f"{', '.join(names)[:200]}, which is not here"
    return SolarjaxError(f"These settings are for {what} ({key}). {advice}")


def sources_for(config: Config, data: Source | None, weather: Source | None, config_file: str | Path | None) -> Sources:
    """Return the data and the weather: those that are given, or else the files that the settings name."""
    if weather is None and (names := config.weather.files) and not (weather := _found(names, config_file)):
        raise _absent("weather.files", names, "Give it with --weather, or train without it: weather.files=[].")
    beside = [Path(config_file), *paths_in(data)[:1]] if config_file else []
    folders = (Path.cwd(), *(path.resolve().parent for path in beside))
    names = config.data.files
    are_public = any("/" in name or "*" in name for name in names)  # patterns, which the reading looks up
    if config_file is None or are_public or not names:
        return Sources(data, weather, False, folders)
    if data is None and not (data := _found(names, config_file)):
        raise _absent("data.files", names, "Give the site's files, or take the built-in rooftop: data.files=[].")
    return Sources(data, weather, True, folders)
