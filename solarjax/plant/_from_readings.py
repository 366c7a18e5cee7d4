"""Estimate a plant from its readings alone: as they were read, or with a real roof's faults taken out."""

from dataclasses import replace

import numpy as np

from solarjax.durations import DAY
from solarjax.plant._curve import SlotHistory, learn_history
from solarjax.plant._plant import DAYLIGHT, FILL, Log, Plant
from solarjax.plant._roof_history import filtered_history
from solarjax.plant._steps import age


def _site(log: Log, deglitched: np.ndarray, history: SlotHistory, heard: np.ndarray) -> Plant:
    """Build the plant. `heard` is where the logger is known to work, so that its silence at night means zero."""
    curve = log.clear_sky(history)
    peak = np.maximum(history.peak, 1e-30)
    return Plant(
        steps=log.steps,
        deglitched=deglitched,
        target=np.where(np.isnan(deglitched) & heard & (curve <= DAYLIGHT * peak), 0.0, deglitched),
        history=history,
        curve=curve,
        peak=peak,
        last=log.steps.last["target"].to_numpy(),
        ceiling=np.full(len(curve), np.inf),
        usable=heard & (history.days >= 1),
        scale=np.ones(len(curve)),
        scale_after=np.ones(len(curve)),
        weather=log.weather,
        forecasts=log.forecasts,
    )


def as_read(log: Log) -> Plant:
    """Estimate a plant that believes every reading. After a gap, forecasts wait for a whole look-back."""
    measured = log.steps.mean["target"].to_numpy()
    history = learn_history(measured, log.step)
    site = _site(log, measured, history, history.alive)
    in_a_gap = (age(np.isfinite(site.target)) > FILL) | ~history.alive
    return replace(site, usable=(history.days >= 1) & (age(in_a_gap) >= log.lookback))


def filtered(log: Log, believable: float = 1.0) -> Plant:
    """Estimate a plant without its glitches and outages. Forecasts go on through a gap of up to a day."""
    roof = filtered_history(log.steps, log.step, believable)
    site = _site(log, roof.mean, roof.history, age(np.isfinite(roof.mean)) < DAY // log.step)
    ceiling = np.minimum(roof.ceiling, (log.table.site.capacity or np.inf) * roof.scale_after)
    site = replace(site, target=site.target * roof.share, last=roof.last * roof.share)
    return replace(site, ceiling=ceiling, scale=roof.scale, scale_after=roof.scale_after, roof=roof)


def through_gaps(log: Log, believable: float = 1.0) -> Plant:
    """Estimate a `filtered` plant that allows a forecast however old its last reading is, as weather does."""
    plant = filtered(log, believable)
    return replace(plant, usable=plant.history.days >= 1)
