"""Make production positive, where a meter counts what is fed in as negative, or did so until it was turned round."""

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader.meaning import is_upside_down, rests_at_night
from solarjax.reader.parsing import Findings

_STRONG = 0.25  # of the usual noon, and of what is usual at the time of day. Standby draw is far less
_SHORTEST_SPELL = 4 * HOUR  # of strong readings. A glitch is shorter, and so is charging a battery from the grid
_MOST_TURNS = 2  # by mistake, and back. A battery turns every day
_SIGN_CHANGED = NoticeKind("sign_changed", "Production is logged as negative; its sign was changed.")
_SIGN_TURNED = NoticeKind("sign_turned", "Production is logged as negative for a time; its sign was changed there.")


def _spells(power: np.ndarray, step: int) -> list[np.ndarray]:
    """Return the steps of each long run of strong, varying readings of one sign, in the bright hours of the day."""
    size = pd.Series(np.abs(power))
    usual = size.groupby(size.index * step % DAY).transform("median")
    strong = np.flatnonzero((usual > _STRONG * usual.max()) & (size > _STRONG * usual))
    runs = np.split(strong, np.flatnonzero(np.diff(power[strong] > 0)) + 1)
    return [run for run in runs if len(run) * step >= _SHORTEST_SPELL and len(np.unique(power[run])) > 2]


def _signs_of_a_turned_meter(power: np.ndarray, step: int) -> np.ndarray | None:
    """Return each step's sign, if spells have both. Between two, it turns where that leaves the most energy."""
    spells = _spells(power, step)
    turns = [(one[-1], other[0]) for one, other in zip(spells, spells[1:]) if power[one[0]] * power[other[0]] < 0]
    if not 0 < len(turns) <= _MOST_TURNS:
        return None
    signs = np.full(len(power), np.sign(power[spells[0][0]]))
    for last, first in turns:
        signs[last + 1 + np.nancumsum(signs[last] * power[last:first]).argmax() :] *= -1
    return signs


def signed(power: np.ndarray, step: int, readings: pd.Series, findings: Findings) -> np.ndarray:
    """Return the mean `power` of a grid with production positive. `readings` are those that it was made from."""
    if not (power < 0).any():
        return power
    signs = _signs_of_a_turned_meter(power, step)
    if signs is not None and rests_at_night(pd.Series(power, step * np.arange(len(power)))):  # unlike a grid meter
        findings.notices.append(_SIGN_TURNED())
        return signs * power + 0.0
    if is_upside_down(pd.Series(power)) and rests_at_night(readings):
        findings.notices.append(_SIGN_CHANGED())
        return 0.0 - power
    return power
