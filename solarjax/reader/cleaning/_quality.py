"""Turn bad readings into missing ones, and count them.

No rule looks ahead: a reading is judged by itself, by earlier ones, and by the size of the system,
which is taken from the first 70% of the span. So cleaning cannot carry the future into a forecast.

That is why the first readings of a stuck run stay. The stuck rule is tested against pvanalytics, which is not imported
here because that alone would take longer than `inspect` does.
"""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import FileDescription
from solarjax.reader.meaning import IRRADIANCE, POSSIBLE
from solarjax.reader.parsing import Findings

_SENTINELS = np.array([-99, -99.9, -99.99, -999, -999.9, -7999, -9999, -9999.9, -99999, -32768, -3276.8])
_FULL_SCALE = np.array([999.9, 9999, 9999.9, 99999, 32767, 3276.7, 65535, 6553.5, 655.35, 2**31 - 1, 2**32 - 1])
MOST_GROWTH = 30  # times its usual level: beyond that, a system has not grown, but its unit has changed
_STUCK_HOURS = {
    **dict.fromkeys(IRRADIANCE, 1.5),
    "temp_air": 12,
    "temp_module": 12,
    "relative_humidity": 48,
    "wind_speed": 48,
    "pressure": 240,
}
_READINGS_IMPOSSIBLE = NoticeKind(
    "readings_impossible",
    "Many readings lie outside 0 to {ceiling:g} and were dropped.",
    command="If the unit or the system changed, split the file or set site.capacity.",
)
_LONG_OUTAGE = NoticeKind(
    "long_outage", "The target is near zero for {days:.0f} whole days: an outage, or a change of unit?"
)


def _head(values: np.ndarray) -> np.ndarray:
    return values[: max(1, int(0.7 * len(values)))]


def usual_level(target: np.ndarray, step: int) -> float:
    """Return a high but ordinary reading, which spikes do not move."""
    early = _head(target) if len(target) * step > 10 * DAY and np.any(_head(target) > 0) else target
    positive = early[(early > 0) & (early < 1e12) & ~np.isin(early, _FULL_SCALE)]
    return float(np.quantile(positive, 0.97, method="lower")) if len(positive) else 0.0


def _run_lengths(values: np.ndarray) -> np.ndarray:
    """Count for each reading how many equal ones in a row end at it."""
    index = np.arange(len(values))
    starts = np.where(np.diff(values, prepend=np.nan) != 0, index, 0)
    return index - np.maximum.accumulate(starts) + 1


def _drop(values: np.ndarray, bad: np.ndarray, column: str, fault: str, findings: Findings) -> np.ndarray:
    findings.count(column, fault, int((bad & ~np.isnan(values)).sum()))
    return np.where(bad, np.nan, values)


def without_sentinels(values: pd.Series, column: str, findings: Findings) -> pd.Series:
    """Replace a logger's error codes with NaN. This must come before any averaging, which would hide them."""
    raw = values.to_numpy()
    bad = np.isin(raw, _SENTINELS) | ((np.abs(raw) > 1e20) & np.isfinite(raw))
    if (full := np.isin(raw, _FULL_SCALE)).any():
        highest_other = np.nanmax(np.where(full | bad | np.isinf(raw), 0, raw)).clip(max=1.25 * usual_level(raw, 0))
        bad |= full & (raw > 1.2 * highest_other)
    return pd.Series(_drop(raw, bad, column, "sentinel", findings), values.index) if bad.any() else values


def _ceilings(values: np.ndarray, level: float, ceiling: float, may_change_unit: bool) -> np.ndarray:
    """Return the highest possible value at each step.

    A system that has grown raises its ceiling, by three different readings in a row.
    """
    series = pd.Series(values)
    moving = series.where((series.diff() != 0) & (may_change_unit | (series <= MOST_GROWTH * level)))
    return np.fmax(ceiling, 2 * moving.rolling(3).min().cummax().ffill().to_numpy())


def _was_dark_lately(lit: np.ndarray, step: int) -> np.ndarray:
    """Mark the steps whose time of day had no output in the two weeks before."""
    slots = DAY // step
    days = pd.DataFrame(np.pad(lit, (0, -len(lit) % slots)).reshape(-1, slots))
    return (days.rolling(14, min_periods=2).max().shift() == 0).to_numpy().ravel()[: len(lit)]


def _stuck(values: np.ndarray, description: FileDescription, findings: Findings) -> np.ndarray:
    """Mark the readings of a stuck sensor.

    An inverter at its limit repeats itself, as do a full battery and a coarse counter, but not into the night.
    """
    level, step = description.level, description.step
    run = _run_lengths(values)
    hours = run * step / HOUR
    lit = values > 0.02 * level
    flat = lit & (run >= 6) & (hours >= 1.5)
    excused = (values > 0.9 * level) | (len(np.unique(_head(values))) < 60)
    if not description.rules.expects_faults or not flat.any():
        return flat & ((hours >= 12) | ~excused)
    stuck = flat & ((hours >= 16) | _was_dark_lately(lit, step))
    findings.count("target", "held flat, kept (see data.curtailed)", (flat & ~stuck & ~excused).sum())
    return stuck


def clean_target(
    values: np.ndarray, description: FileDescription, findings: Findings, *, may_grow: bool, may_change_unit: bool
) -> np.ndarray:
    """Return the target with impossible and stuck readings as NaN, and slightly negative ones as 0."""
    level, ceiling, step = description.level, description.ceiling, description.step
    ceilings = _ceilings(values, level, ceiling, may_change_unit) if may_grow else ceiling
    impossible = (values > ceilings) | (values < -0.1 * level)
    if impossible.sum() > 0.02 * np.sum(values > 0) + 3:
        findings.notices.append(_READINGS_IMPOSSIBLE(ceiling=float(ceiling)))
    values = _drop(values, impossible, "target", "impossible", findings)
    findings.count("target", "slightly negative, set to 0", int((values < 0).sum()))
    values = np.maximum(values, 0)
    if step >= DAY:
        return values
    lit = values > 0.02 * level
    values = _drop(values, _stuck(values, description, findings), "target", "stuck", findings)
    top = np.nanmax(values, initial=0)
    at_limit = values >= 0.99 * top
    if at_limit.sum() > max(10, 0.01 * lit.sum()) and (at_limit[1:] & at_limit[:-1]).sum() > at_limit.sum() / 2:
        findings.count("target", "clipped, kept", int(at_limit.sum()))
    dark = _run_lengths(np.where(np.isnan(values), np.nan, lit)) * step
    outage = int((~lit & (dark > DAY)).sum())
    findings.count("target", "outage of over a day, kept", outage)
    if outage > 0.1 * len(values):
        findings.notices.append(_LONG_OUTAGE(days=outage * step / DAY))
    return values


def clean_input(name: str, values: np.ndarray, producing: np.ndarray, step: int, findings: Findings) -> np.ndarray:
    """Return an input with NaN for impossible readings, and for those of a stuck or dead sensor."""
    low, high = POSSIBLE.get(name, (-np.inf, np.inf))
    values = _drop(values, (values < low) | (values > high) | np.isinf(values), name, "impossible", findings)
    if name not in _STUCK_HOURS or step >= DAY:
        return values
    run = _run_lengths(values)
    stuck = (run >= 6) & (run * step >= _STUCK_HOURS[name] * HOUR)
    if name in IRRADIANCE:
        values = np.maximum(values, 0)
        dim = 0.02 * usual_level(values, step)
        dark = values <= dim
        # Dead: dark through three hours of strong output. Overcast skies do that to the beam alone.
        output = pd.Series(producing & dark).groupby(np.cumsum(values > dim)).cumsum()
        dead = dark & (output.to_numpy() * step >= (24 if name == "dni" else 3) * HOUR)
        values = _drop(values, dead, name, "dead", findings)
        stuck = stuck & ~dark
    return _drop(values, stuck, name, "stuck", findings)


def is_dead(values: np.ndarray, producing: np.ndarray, step: int) -> bool:
    """Tell whether an input is constant, is mostly missing while the site produces, or has stopped for good."""
    if len(values) * step > 10 * DAY:
        values = _head(values)
        producing = _head(producing)
    present = np.isfinite(values)
    constant = not present.any() or (len(values) * step >= DAY and np.ptp(values[present]) == 0)
    working = present[producing]
    return constant or (len(working) > 50 and (working.mean() < 0.5 or not working[-len(working) // 4 :].any()))
