"""Write the part of model.bin that tells the device how readings become features: sj_pipeline, and what follows."""

import struct
import zlib
from dataclasses import replace

import numpy as np

from solarjax.bands import HEADS
from solarjax.durations import DAY
from solarjax.edge._day_ahead_networks import quantised_members
from solarjax.edge._day_ahead_site import DeviceSite, use_of, weather_columns, with_device_weather
from solarjax.edge._quantise import RECIPES_IN_C, Quantised, quantised
from solarjax.features import Pipeline, Scaled
from solarjax.plant import HISTORY_DAYS, year_table
from solarjax.reader import IRRADIANCE, LABEL_SHIFT, MOST_GROWTH, POSSIBLE, FileDescription
from solarjax.runs import TrainedModel

_PIPELINE = struct.Struct("<3I i 2I 7I")  # sj_pipeline after its `interface`
_CHANNEL = struct.Struct("<5f I")
_HORIZON = struct.Struct("<I 3f")
_USES = ("unseen", "level", "trend", "sunlight")
_CURVES = {"learned": 0, "column": 1, "ineichen": 2, "bird": 2}
_UNBOUNDED = (-3e38, 3e38)
_STATE_BYTES = 28  # of sj_state
_TALLY_BYTES = 28  # of sj_tally
_ROOF_BYTES = 44  # of sj_roof
_BAND_BYTES = 16  # of sj_band
_DAYS_BYTES = 27_856 + 8_448  # of sj_days and sj_days_work


def _curve_column(pipeline: Pipeline) -> list[Scaled]:
    return [Scaled("ghi_clear", 0, 1, "unseen")] if pipeline.clear_sky == "column" else []


def _sensors(pipeline: Pipeline) -> list[Scaled]:
    """Return the channels after the target."""
    return [column for column in pipeline.inputs if column.name != "target"] + _curve_column(pipeline)


def channels(pipeline: Pipeline) -> tuple[list[str], list[str]]:
    """Return the table's columns that make one reading, and those that are given ahead."""
    ahead = [*pipeline.given_ahead, *_curve_column(pipeline)]
    return ["target", *(column.name for column in _sensors(pipeline))], [column.name for column in ahead]


def _channel(column: Scaled, limits: tuple[float, float] | None = None, use: int | None = None) -> bytes:
    low, high = limits or POSSIBLE.get(column.name, _UNBOUNDED)
    floor = 0.0 if column.name in ("target", *IRRADIANCE) else _UNBOUNDED[0]
    return _CHANNEL.pack(
        column.centre, column.spread, low, high, floor, _USES.index(column.use) if use is None else use
    )


def _timing(pipeline: Pipeline, site: FileDescription | None, offset: int) -> tuple[int, ...]:
    """Return sj_pipeline's fields from `step` to `delay`."""
    if site is None:
        return pipeline.step, pipeline.interval, 0, offset, 0, pipeline.interval
    label = LABEL_SHIFT[site.label]
    return pipeline.step, pipeline.interval, site.phase, site.offset or 0, int(2 * label), int((1 - label) * site.step)


def _target_range(trained: TrainedModel) -> tuple[float, float]:
    """Return the target's range. The roof recipe finds glitches itself, so it can let a system grow."""
    site = trained.description
    if site is None:
        return _UNBOUNDED
    may_grow = trained.pipeline.recipe.handles_faults and not trained.config.site.capacity and site.kind != "irradiance"
    return -0.1 * site.level, MOST_GROWTH * site.level if may_grow else site.ceiling


def pipeline_section(trained: TrainedModel, device: DeviceSite) -> bytes:
    """Return sj_pipeline, then the records of the channels and the horizons, and any site or clear sky."""
    pipeline = trained.pipeline
    site = trained.description
    target = replace(pipeline.target, use="level" if pipeline.target in pipeline.inputs else "unseen")
    records = [_channel(target, _target_range(trained)), *map(_channel, _sensors(pipeline))]
    recipe = (RECIPES_IN_C.index(pipeline.recipe_name), pipeline.predicts_index, _CURVES[pipeline.clear_sky])
    heads = len(HEADS) if trained.config.model.quantiles else 1
    weather = weather_columns(trained) if pipeline.task.spans_days else []
    sizes = (len(records), len(pipeline.given_ahead) + len(weather), len(pipeline.horizons), heads)
    settings = _PIPELINE.pack(*_timing(pipeline, site, device.offset or 0), *recipe, *sizes)
    # What firmware and a saved state depend on: not the weights, nor the scales. Devices compare its hash.
    uses = [record[-4:] for record in records]
    interface = repr((channels(pipeline), pipeline.horizons, pipeline.lookback, site.unit if site else None, uses))
    interface += "".join([device.unit, *(column.name for column in weather)]) if pipeline.task.spans_days else ""
    records += map(_channel, pipeline.given_ahead)
    records += [_channel(column, use=use_of(column, with_device_weather(trained).pipeline)) for column in weather]
    records += [_HORIZON.pack(steps, *band) for steps, band in zip(pipeline.horizons, trained.band.shifts)]
    if pipeline.recipe.handles_faults:
        records.append(struct.pack("<f", device.settings.capacity or _UNBOUNDED[1]))
    if pipeline.task.spans_days:
        records.append(device.packed())
    if pipeline.has_physical_curve and site:
        records.append(np.round(10 * year_table(pipeline.clear_sky, site, pipeline.step)).astype("<u2").tobytes())
    return struct.pack("<I", zlib.crc32(settings + interface.encode())) + settings + b"".join(records)


def _padded(count: int) -> int:
    return count + -count % 4


def _scratch_bytes(network: Quantised, is_decoder: bool) -> int:
    widest = _padded(max(network.layers[-1].units, *(layer.inputs for layer in network.layers)))
    states = sum((3 if layer.cell == "gru" else 2) * _padded(layer.units) for layer in network.cells)
    kept = sum(_padded(max(first.inputs, first.units * is_decoder)) for first, *_ in network.recurrent)
    return 2 * (2 * widest + states + network.steps * kept * network.is_two_way)


def memory_bytes(trained: TrainedModel) -> int:
    """Return the memory that sj_start needs: the runtime's `memory_bytes`, without compiling it."""
    pipeline = trained.pipeline
    spans_days = pipeline.task.spans_days
    # Their sizes are those of any precision.
    networks = [network for network, _ in quantised_members(trained)] if spans_days else [quantised(trained, 16)]
    network = networks[0]
    slots = DAY // pipeline.step
    values = network.steps * network.features
    tallies = len(channels(pipeline)[0]) * _TALLY_BYTES
    history = _STATE_BYTES + tallies + 4 * values + 2 * slots * HISTORY_DAYS + _padded(slots)
    if pipeline.recipe.handles_faults:
        bands = sum(_BAND_BYTES + 8 * steps for steps in pipeline.horizons)
        history += _ROOF_BYTES + (_DAYS_BYTES if spans_days else bands)
    scratch = max(_scratch_bytes(one, is_decoder=i % 2 == 1) for i, one in enumerate(networks))
    return history + _padded(2 * (values + network.context)) + _padded(2 * network.layers[-1].units) + scratch
