"""Package the forecaster for ESPHome, ESP-IDF, and Arduino or PlatformIO. Each holds all that it needs."""

import json
from collections.abc import Mapping
from pathlib import Path

from solarjax import __version__
from solarjax.durations import spell
from solarjax.edge._day_ahead_site import DeviceSite, weather_columns
from solarjax.edge._pipeline_section import channels
from solarjax.runs import TrainedModel
from solarjax.storage import packaged, to_json
from solarjax.weather import OPEN_METEO_COLUMNS

_PUBLIC_HEADERS = ("solarjax.h", "sj_model.h")
_YAML = "forecaster.yaml"
_EXAMPLES = ("example.c", f"esphome/{_YAML}", "esp-idf/example/", "arduino/solarjax/examples/")
_OTHER_INPUTS = "    # The model's other inputs. One that is left out counts as a dead sensor.\n    # inputs:\n"
_WEATHER = """\
    weather:  # sends the coordinates to Open-Meteo.com, whose free service is for non-commercial use
{place}
http_request:
  timeout: 10s
  watchdog_timeout: 20s
  buffer_size_tx: 1024  # for the long address
"""
_PLACE = "      # latitude: 52.52  # give yours\n      # longitude: 13.41\n"
_IN_THE_TREE = 'set(root "${CMAKE_CURRENT_LIST_DIR}/../../..")\n'


def is_example(name: str) -> bool:
    """Tell whether a file of an export is there for the user to change."""
    return name.startswith(_EXAMPLES)


def _texts(folder: Path) -> dict[str, str]:
    """Return a folder's files by relative path, without what a build or Python may have left there."""
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    kept = (path for path in files if not {"__pycache__", "build", "sdkconfig"} & set(path.relative_to(folder).parts))
    return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in kept}


def _esphome(trained: TrainedModel, site: DeviceSite, runtime: Mapping[str, str]) -> dict[str, str]:
    """Return the files of the ESPHome component. ESPHome wants the sources flat, and includes every header as C++."""
    pipeline = trained.pipeline
    root = packaged("kernels_c") / "esphome"
    files = {name: text for name, text in _texts(root).items() if "/" not in name}
    files |= _texts(root / ("day_ahead" if pipeline.task.spans_days else "hours_ahead"))
    inputs = channels(pipeline)[0][1:]
    example = files.pop(_YAML)
    if sensors := [f"    #   {json.dumps(name)}: SENSOR_ID\n" for name in inputs if name != "ghi_clear"]:
        example += _OTHER_INPUTS + "".join(sensors)
    if pipeline.task.spans_days:
        example += _WEATHER.format(place="" if site.is_placed else _PLACE)
    for name, text in runtime.items():
        is_private = name.endswith(".h") and name not in _PUBLIC_HEADERS
        files[name] = f"#ifndef __cplusplus\n{text}#endif\n" if is_private else text
    leads = [spell(steps * pipeline.step) for steps in pipeline.horizons]
    unit = trained.description.unit if trained.description else site.unit if site.settings.planes else "any"
    level = trained.description.level if trained.description else 1000 * site.settings.kwp or None
    facts: dict[str, object] = {"unit": unit, "level": level, "inputs": inputs, "leads": leads, "step": pipeline.step}
    if pipeline.task.spans_days:
        of_open_meteo = {ours: theirs for theirs, ours in OPEN_METEO_COLUMNS.items()}
        facts["weather"] = [of_open_meteo.get(column.name) for column in weather_columns(trained)]
        facts |= {"latitude": site.settings.latitude, "longitude": site.settings.longitude}
    files["model.json"] = to_json(facts)
    return {f"esphome/components/solarjax/{name}": text for name, text in files.items()} | {f"esphome/{_YAML}": example}


def _esp_idf(runtime: Mapping[str, str]) -> dict[str, str]:
    root = packaged("kernels_c")
    files = _texts(root / "firmware/components/solarjax")
    rest = files["CMakeLists.txt"].partition(_IN_THE_TREE)[2]
    opening = "# The runtime and its model. Copy this folder into a project's components.\n"
    files["CMakeLists.txt"] = opening + 'set(root "${CMAKE_CURRENT_LIST_DIR}")\n' + rest
    files |= {f"{'include' if name in _PUBLIC_HEADERS else 'src'}/{name}": text for name, text in runtime.items()}
    example = {f"esp-idf/example/{name}": text for name, text in _texts(root / "example/esp-idf").items()}
    return {f"esp-idf/solarjax/{name}": text for name, text in files.items()} | example


def _arduino(runtime: Mapping[str, str]) -> dict[str, str]:
    """Return the files of a library in Arduino's layout, with PlatformIO's manifest beside Arduino's."""
    files = {
        name: text.replace("@VERSION@", __version__) for name, text in _texts(packaged("kernels_c") / "arduino").items()
    }
    files |= {f"src/{name}": text for name, text in runtime.items()}
    return {f"arduino/solarjax/{name}": text for name, text in files.items()}


def components(trained: TrainedModel, sources: Mapping[str, str], site: DeviceSite | None = None) -> dict[str, str]:
    """Return the files of the components and the Arduino library, from the export's flat C `sources`.

    A model that needs inputs known ahead gets none for ESPHome, which has no sensor of the future.
    Nor does one whose weather would have to be on a clock without a zone.
    """
    runtime = {name: text for name, text in sources.items() if not is_example(name)}
    files = _esp_idf(runtime) | _arduino(runtime)
    if trained.pipeline.task.spans_days:  # whose example is the plain one, since these two have no source of weather
        files = {name: text for name, text in files.items() if not is_example(name)}
    site = site or DeviceSite.of(trained)
    if trained.pipeline.given_ahead or (trained.pipeline.weather and site.offset is None):
        return files
    return files | _esphome(trained, site, runtime)
