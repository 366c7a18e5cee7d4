"""Run `_estimator.py` along a log, and give what it knew at any origin."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from jaxtyping import Float, Int

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._days import along_days
from solarjax.plant._estimator import Estimator, Judged, Readings
from solarjax.plant._plant import DAYLIGHT, Condition, Origins, Plant
from solarjax.plant._profile import Profile
from solarjax.plant._size import OLDEST
from solarjax.plant._snow import share_that_snow_leaves
from solarjax.plant._steps import age, running_mean

# Times the peak. Up to this, a reading is the estimate's to judge, since sun after dull weeks may give so much more.
# The history filter takes a lasting change beyond it for another unit.
BELIEVABLE = 30.0
# Seconds between the past times for which a forecast reads the weather as it was then, and on which the band calibrates
# itself. It is no divisor of a day, so every lead meets every time of day.
SPARSE_SPACING = 5 * HOUR
_THINNEST_SNOW = 200  # the most by which snow divides an output that still follows the sun
# The chance that a plant stays off, by the hours of sun for which it has been.
_OFF_TODAY = ((0, 0.25, 6), (0, 0.4, 0.9))
_OFF_TOMORROW = ((3, 9), (0, 0.6))
_DOUBT_OF_UNSEEN = 0.5  # how much more a sky may give than is inferred from far duller ones
_HIGHEST_LAST = 1.1
_UNCOVERED = 0.3  # of the curve: output that shows the panels to be free of snow


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Holds the estimate at every step of a log."""

    judged: Judged
    profile: Profile  # of the days before, at the step's time of day
    light: np.ndarray  # as in `Readings`
    clear: np.ndarray
    day: Int[np.ndarray, " steps"]  # which changes at solar midnight
    slots: int

    def running_mean(self, values: np.ndarray, counted: np.ndarray, share: float) -> np.ndarray:
        """Return a `running_mean` in which a day's values count as far as that day is believed by then."""
        trust = self.judged.trust
        first, last = (np.searchsorted(self.day, self.day, side) for side in ("left", "right"))
        at_last = trust[last - 1]
        plain, count = (np.append(0, one) for one in (running_mean(values, counted, share), np.cumsum(counted)))
        of_today = plain[1:] - plain[first] * (1 - min(share, 1)) ** (count[1:] - count[first])
        return running_mean(values * at_last, counted, share) + (trust - at_last) * of_today

    def profile_at(self, origins: Int[np.ndarray, "n 1"], steps: Int[np.ndarray, "n leads"]) -> Profile:
        """Return the profile as each origin knows it, at `steps` within a day after it."""
        earlier = steps - self.slots
        is_tomorrow = self.day[steps] > self.day[origins]
        is_read = is_tomorrow & (earlier >= 0)
        profile = self.profile[np.where(is_read, earlier, steps)]
        trust = is_read * self.judged.trust[origins]
        read = earlier * is_read
        return profile.with_one_more(self.judged.readings[read], self.light[read], self.clear[read], trust)

    def sizes(self, plant: Plant, origins: Origins) -> Float[np.ndarray, "n horizons 3"]:
        """Return the plant's size at each target, as a share of its sound one: likely, least and greatest."""
        ends = origins.ends[:, None]
        is_today = self.day[origins.targets] == self.day[ends]
        hours = self.judged.hours_off[ends]
        stays_off = np.where(is_today, np.interp(hours, *_OFF_TODAY), np.interp(hours, *_OFF_TOMORROW))
        is_uncovered = plant.deglitched > np.maximum(_UNCOVERED * plant.curve, DAYLIGHT * plant.peak)
        snow = share_that_snow_leaves(plant.weather, origins.weather, origins.ends, is_uncovered, DAY // self.slots)
        assert origins.profile and origins.clear is not None
        seen, clear = (
            np.nansum(one, axis=1, keepdims=True) for one in (origins.profile.seen(origins.clear), origins.clear)
        )
        unseen = np.broadcast_to(_DOUBT_OF_UNSEEN * (clear - seen) / (clear + 1e-9), stays_off.shape)
        shares = np.stack([1 - stays_off, (stays_off == 0) * snow, 1 + unseen], axis=-1)
        sizes = self.judged.factors[ends, 1 - is_today] * shares
        scale = plant.scale_after[ends]
        may_thaw = (scale > 1) & (scale < _THINNEST_SNOW) & (age(plant.scale_after == 1)[ends] < OLDEST * self.slots)
        sizes[..., 2] = np.maximum(sizes[..., 2], may_thaw * scale)
        return sizes


def _output(site: Plant) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the first four of a filtered plant's `Readings`, but none from after a day without output.

    The filter knows no weather, so a step that it left out is judged again, unless it is of another unit.
    """
    assert site.roof
    is_marked = np.isfinite(site.steps.at_least)
    as_read = site.steps.mean["target"].to_numpy() * site.scale
    is_possible = np.isnan(site.deglitched) & (as_read < BELIEVABLE * site.peak)
    unmarked = np.where(site.history.alive & ~is_marked, np.where(is_possible, as_read, site.deglitched), np.nan)
    power = np.where(is_marked, site.steps.at_least * site.scale, unmarked)
    lowest = np.where(np.isnan(unmarked), np.nan, np.fmin.reduce(site.steps.readings, axis=1) * site.scale)
    return power, lowest, np.where(is_marked | is_possible, power, site.roof.last), 1.0 * is_marked


def _steps_after_midnight(starts: np.ndarray, step: int, *by_preference: np.ndarray) -> int:
    """Return how far into its solar day the first step is, by the first two weeks of the first series that shines."""
    for values in by_preference:
        if len(lit := np.flatnonzero(values > 0)):
            early = slice(lit[0], lit[0] + HISTORY_DAYS * DAY // step)
            noon = mean_time_of_day(starts[early] + step / 2, np.sqrt(np.fmax(values[early], 0)))
            return round((starts[0] - noon + DAY / 2) / step) % (DAY // step)
    return 0


def estimate_of(site: Plant, sunlight: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], step: int) -> Estimate:
    """Estimate a filtered plant.

    Args:
        sunlight: Gives each step's forecast sunlight and that under a clear sky, as known by a time for each step.
            NaN is missing.
    """
    starts, slots = site.steps.starts, DAY // step
    output = _output(site)
    light, clear = sunlight(starts + step)
    first = _steps_after_midnight(starts, step, clear, output[0])
    midnights = starts - (first + np.arange(len(starts))) % slots * step
    evenings = midnights - midnights // step * step % SPARSE_SPACING
    log = Readings(*output, light, clear, *sunlight(evenings))
    logged = slice(first, first + len(light))
    padded = np.pad(log, ((0, 0), (first, -logged.stop % slots)), constant_values=np.nan)
    days = padded.reshape(len(log), -1, slots).swapaxes(0, 1)
    profiles, judged = zip(*along_days(Estimator, (step,), days, over=(first + site.steps.complete) // slots))

    def joined(parts: tuple) -> dict[str, np.ndarray]:
        return {f.name: np.concatenate([getattr(part, f.name) for part in parts])[logged] for f in fields(parts[0])}

    steps = Judged(**joined(judged))
    is_filtered_out = np.isnan(np.fmax(site.deglitched, log.power)) & site.steps.mean["target"].notna().to_numpy()
    return Estimate(
        judged=replace(steps, condition=steps.condition | Condition.WRONG * is_filtered_out),
        profile=Profile(**joined(profiles)),
        light=light,
        clear=clear,
        day=np.arange(logged.start, logged.stop) // slots,
        slots=slots,
    )


def as_judged(site: Plant, estimate: Estimate) -> Plant:
    """Return a filtered plant with only the readings that are believed, at the sound plant's size."""
    assert site.roof
    size = estimate.judged.size
    believed = np.where(site.history.alive, estimate.judged.readings, site.deglitched)
    # A step's last reading may be as high as the next step's best.
    highest = np.fmax(believed, _HIGHEST_LAST * np.maximum(estimate.profile.top, np.roll(estimate.profile.top, -1)))
    return replace(
        site,
        estimate=estimate,
        deglitched=believed,
        target=np.where(np.isnan(np.fmax(site.deglitched, believed)), site.target, believed),
        last=np.where(np.isnan(believed), np.nan, np.minimum(site.roof.last / size, highest)),
        scale=site.scale / size,
        roof=replace(site.roof, mean=believed, third=estimate.profile.third),
    )
