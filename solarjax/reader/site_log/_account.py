"""Say why each column that was not used was left out."""

from collections.abc import Collection, Sequence

import pandas as pd

from solarjax.reader.meaning import doubt_about_weather, is_forecast, is_other_flow, pv_rank, weather_name
from solarjax.reader.parsing import Findings, as_in_file
from solarjax.reader.site_log._series import Series


def _reason(name: str, values: pd.Series) -> str:
    if values.nunique() < 2:
        return "constant or empty"
    if is_forecast(name):
        return "a forecast or a model's value, and no sensor (--weather takes it)"
    if weather := weather_name(name):
        return doubt_about_weather(name, values) or f"{weather} is not used, or comes from another column"
    if is_other_flow(name):
        return "consumption, grid or battery"
    if pv_rank(name):
        return "the target fits better, or already counts it"
    return "neither PV output nor known weather (features.inputs takes it)"


def account_for(groups: Sequence[Series], used: Collection[str], findings: Findings) -> None:
    """Give a reason for every numeric column that is not `used`, and for every sheet that has none that is."""
    for group in groups:
        for name in (name for name in group.frame if name not in used):
            findings.unused_columns.setdefault(as_in_file(name), _reason(name, group.frame[name]))
        if not any(name in used for name in group.frame):
            findings.unused_sheets[group.sheet.source] = "none of its columns is used"
    for name in used:
        findings.unused_columns.pop(as_in_file(name), None)
