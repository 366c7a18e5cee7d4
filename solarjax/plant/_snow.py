"""Find fresh snow in the weather forecast, which may cover the panels or slide off them.

Nothing in a forecast says which, so snow lowers the band's lower edge and leaves the mean alone.
"""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY, HOUR
from solarjax.plant._steps import age
from solarjax.weather import SNOW

_COVER = (1.0, 4.0)  # cm, from none of the output in doubt to all of it
_LASTS = 3 * DAY  # s, in which fresh snow fades


def _fallen(weather: Mapping[str, np.ndarray], hours: float) -> np.ndarray | float:
    """Return the cm that fall in each step along the last axis."""
    snowfall, depth = (weather.get(name) for name in SNOW)
    fallen = 0.0 if snowfall is None else np.nan_to_num(snowfall) * hours
    return fallen if depth is None else np.fmax(fallen, 100 * np.diff(depth, axis=-1, prepend=depth[..., :1]))


def share_that_snow_leaves(
    past: Mapping[str, Float[np.ndarray, " steps"]],
    ahead: Mapping[str, Float[np.ndarray, "n horizons"]],
    ends: Int[np.ndarray, " n"],
    is_uncovered: Bool[np.ndarray, " steps"],
    step: int,
) -> Float[np.ndarray, "n horizons"] | float:
    """Return the least share of the output at each target, from the snow since the panels last showed to be free."""
    names = [name for name in SNOW if name in past]
    if not names:
        return 1.0
    lying = np.cumsum(_fallen(past, step / HOUR))
    since = np.minimum(age(is_uncovered)[ends], _LASTS // step)
    cover = lying[ends] - lying[np.maximum(ends - since, 0)]
    from_now = {name: np.column_stack([past[name][ends], ahead[name]]) for name in names}
    fresh = np.asarray(_fallen(from_now, step / HOUR))[:, 1:]
    fading = np.exp(-np.arange(1, fresh.shape[1] + 1) * step / _LASTS)
    return np.interp((cover[:, None] + np.cumsum(fresh / fading, axis=1)) * fading, _COVER, (1, 0))
