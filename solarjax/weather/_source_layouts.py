"""Find the weather models in sheets of forecasts: in a column `source`, or in the names of columns or of files."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from solarjax.reader.meaning import is_forecast
from solarjax.reader.parsing import Findings, Sheet, as_cells, as_in_file, normal

_SUFFIXED = re.compile(
    r"\b(?:(?P<sunlight>(?:shortwave|direct|diffuse)_radiation|(?:direct_normal|global_tilted)_irradiance)"
    r"|cloud_?cover|temperature_2m)(?:_instant)?(?:_previous_day\d+)?_(?P<model>[a-z][a-z\d_]*)\b"
)
_KNOWN_MODEL = re.compile(
    r"best_match|(arome|arpege|bom|cma|cmc|dmi|dwd|ecmwf|gem|gfs|icon|italia|jma|kma|knmi|meteo|metno|ncep|ukmo)"
)
_NO_MODEL = re.compile(
    r"\b(instant|sum|mean|avg|max|min|spread|member|clear\w*|actual|measured|obs\w*|previous|lead|step|hour|day)\b"
    r"|\b[fhpqt] \d"
)


def _models_in(names: Collection[str]) -> list[str]:
    """Return the models that Open-Meteo's suffixes name. An unknown suffix counts if sunlight comes with several."""
    matches = filter(None, map(_SUFFIXED.search, names))
    found = [match for match in matches if not (_NO_MODEL.search(normal(match["model"])) or is_forecast(match[0]))]
    of_sunlight = {match["model"] for match in found if match["sunlight"] == "shortwave_radiation"}
    known = {match["model"] for match in found if _KNOWN_MODEL.match(match["model"])}
    return sorted(known | of_sunlight if len(of_sunlight) > 1 else known)


def with_a_row_for_each_model(sheet: Sheet, asked: Collection[str], findings: Findings) -> Sheet:
    """Move the models' names from the columns' suffixes to a column `source`, unless a suffixed column is `asked`."""
    frame = sheet.frame
    if not (models := _models_in(frame.columns)):
        return sheet
    suffix = re.compile(rf"_({'|'.join(models)})\b")
    model_of = {name: match[1] for name in frame if (match := suffix.search(name))}
    if any(as_in_file(name) in asked for name in model_of):
        return sheet
    plain = {name: suffix.sub("", name) for name in model_of}
    if unnamed := [name for name in frame if name in plain.values()]:
        findings.notes.append(f"Left out of the weather: {', '.join(map(as_in_file, unnamed))}, without a model.")
    parts = []
    for model in models:
        others = [name for name in model_of if model_of[name] != model]
        parts.append(frame.drop(columns=[*unnamed, *others]).rename(columns=plain).assign(source=model))
    return replace(sheet, frame=pd.concat(parts, ignore_index=True))


def with_models_of_files(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Give each sheet the model in its file's name as its `source`, if the files name several and it has none."""
    models = [next(filter(_KNOWN_MODEL.fullmatch, normal(sheet.source).split()), None) for sheet in sheets]
    are_several = len(set(models) - {None}) > 1
    return [
        replace(sheet, frame=sheet.frame.assign(source=model))
        if are_several and model and "source" not in map(normal, sheet.frame)
        else sheet
        for sheet, model in zip(sheets, models)
    ]


def without_sources(sheet: Sheet) -> tuple[Sheet, pd.Series]:
    """Return the sheet without its column `source`, and each row's source, which is "" if the sheet names none."""
    names = [name for name in sheet.frame if normal(name) == "source"]
    sources = as_cells(sheet.frame[names[-1]]) if names else pd.Series("", sheet.frame.index)
    sources = sources.str.replace(r"[\x00-\x1f\x7f-\x9f]", "?", regex=True)  # notices show them in a terminal
    return replace(sheet, frame=sheet.frame.drop(columns=names)), sources
