"""Make production positive, where a meter counts what is fed in as negative, or did so until it was turned round."""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, mean_time_of_day
from solarjax.notices import NoticeKind
from solarjax.reader.meaning import is_upside_down, rests_at_night
from solarjax.reader.parsing import Findings

_BRIGHT = 0.25  # of the usual noon. A day's output must also reach this share of a usual day's, unlike standby draw
_NIGHT = 3 / 24  # the quietest hours, at the least
_RESTING = 0.1  # of a day's mean in the bright hours
_SIGN_CHANGED = NoticeKind("sign_changed", "Production is logged as negative; its sign was changed.")
_SIGN_TURNED = NoticeKind("sign_turned", "Production is logged as negative for a time; its sign was changed there.")


def _sign_of_production(day: np.ndarray, usual: np.ndarray) -> int:
    """Return the sign of a day that follows the sun, or else 0, as for a battery's charging or a house's load.

    Args:
        usual: The usual size of each step's power, at its time of day.
    """
    is_known = np.isfinite(day)
    is_bright = usual > _BRIGHT * usual.max()
    bright, dark = day[is_known & is_bright], day[is_known & (usual <= np.quantile(usual, _NIGHT))]
    if len(np.unique(bright)) < 3 or len(bright) < is_bright.sum() / 2:
        return 0
    sign, size = int(np.sign(np.median(bright))), np.abs(bright).mean()
    has_one_sign = np.mean(sign * bright > 0) > 0.9
    rests = np.abs(dark).sum() <= _RESTING * size * len(dark)
    return sign * bool(has_one_sign and rests and size > _BRIGHT * usual[is_known & is_bright].mean())


def _signs_of_a_turned_meter(power: np.ndarray, step: int) -> np.ndarray | None:
    """Return each step's sign, if days of both signs follow the sun. It turns where that leaves the most energy."""
    if not (slots := DAY // step) or slots * step != DAY:
        return None
    days = np.pad(power, (0, -len(power) % slots), constant_values=np.nan).reshape(-1, slots)
    usual = pd.DataFrame(np.abs(days)).median().fillna(0).to_numpy()
    if not usual.any():
        return None
    midnight = round(mean_time_of_day(step * np.arange(slots), usual) / step + slots / 2) % slots
    firsts = np.arange(midnight, len(power), slots)
    usual = np.roll(usual, -midnight)
    padded = np.pad(power, (0, slots), constant_values=np.nan)
    told = [(first, sign) for first in firsts if (sign := _sign_of_production(padded[first : first + slots], usual))]
    turns = [(last, first) for (last, before), (first, after) in zip(told, told[1:]) if before != after]
    if not turns:
        return None
    signs = np.full(len(power), told[0][1])
    for last, first in turns:
        signs[last + 1 + np.nancumsum(signs[last] * power[last : first + slots]).argmax() :] *= -1
    return signs


def signed(power: np.ndarray, step: int, readings: pd.Series, findings: Findings) -> np.ndarray:
    """Return the mean `power` of a grid with production positive. `readings` are those that it was made from."""
    if not (power < 0).any():
        return power
    if (signs := _signs_of_a_turned_meter(power, step)) is not None:
        findings.notices.append(_SIGN_TURNED())
        return signs * power + 0.0
    if is_upside_down(pd.Series(power)) and rests_at_night(readings):
        findings.notices.append(_SIGN_CHANGED())
        return 0.0 - power
    return power
