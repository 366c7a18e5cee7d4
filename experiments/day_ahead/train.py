"""make pretrain: writes the day-ahead model that ships in the wheel."""

from collections.abc import Sequence
from dataclasses import replace

import joblib
import numpy as np

from experiments.day_ahead.ecmwf import TEST_YEAR, Station, stations
from experiments.day_ahead.quarters import by_quarters
from experiments.day_ahead.shrinkage import shrunk
from experiments.day_ahead.tables import table_of
from experiments.day_ahead.views import random_view
from solarjax.config import Config, SiteConfig, compose
from solarjax.durations import DAY
from solarjax.features import TRAIN, VALIDATION, Pipeline, Windows, fit_pipeline, join
from solarjax.host import share_cores, thread_count
from solarjax.reader import Table
from solarjax.runs import PRETRAINED, Record, TrainedModel, inputs_of, save_model, save_pretraining_data
from solarjax.storage import replacing_folder
from solarjax.training import Problem, fit_one

_VIEWS_OF_A_STATION = {False: 80, True: 90}  # by whether they are new
_VALIDATION_WEEKS_APART = 17
_SAMPLE_WINDOWS = 32  # for the quantiser; each takes 5 kB
_INTERVAL = 900  # s; finer readings are averaged to this


def _as_table(station: Station) -> Table:
    weather = station.forecast[["ghi", "temp_air", "relative_humidity"]].assign(cloud_cover=station.forecast["ghi"])
    frame = station.measured["ghi"].to_frame("target")
    return table_of(f"SURFRAD {station.name}", frame, weather.dropna(), SiteConfig())


def _pipeline(config: Config) -> Pipeline:
    """The network has no real cloud cover to learn from, so that acts only through a site's output statistics."""
    pipeline = fit_pipeline([_as_table(stations()[0])], config)
    return replace(pipeline, interval=_INTERVAL, dropped=("weather.cloud_cover",))


def _views_of(station: Station, pipeline: Pipeline, seed: int) -> Windows:
    sky = by_quarters(station)
    random = np.random.default_rng(seed)
    kinds = [is_new for is_new, count in _VIEWS_OF_A_STATION.items() for _ in range(count)]
    return join([random_view(station, sky, pipeline, is_new, random) for is_new in kinds])


def pretraining_problem(config: Config) -> Problem:
    pipeline = _pipeline(config)
    jobs = (joblib.delayed(_views_of)(s.between(None, TEST_YEAR), pipeline, seed) for seed, s in enumerate(stations()))
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        windows = join(joblib.Parallel(thread_count())(jobs))
    weeks = (windows.origin[:, None] + np.array(pipeline.horizons) * pipeline.step) // (7 * DAY)
    windows = replace(windows, role=np.where(weeks % _VALIDATION_WEEKS_APART == 0, VALIDATION, TRAIN))
    learned = windows.keeping((windows.curve > 0) & (windows.ceiling[:, None] > 0))
    train, validation = (learned.span(role) for role in (TRAIN, VALIDATION))
    return Problem(
        config=config,
        pipeline=pipeline,
        windows=learned,
        train=train,
        augmented=train,
        validation=validation,
        sites_count_alike=False,
    )


def for_any_site(trained: TrainedModel, overrides: Sequence[str] = ()) -> TrainedModel:
    default = compose(["task=day_ahead", *overrides])
    return replace(
        trained,
        config=replace(default, data=trained.config.data, rival=False),
        description=None,
        seen_until=0,
        climate={"any site": np.median(list(trained.climate.values()), axis=0).tolist()},
        history={},
        record=Record(
            data=None,
            weather=None,
            inputs=inputs_of(trained.pipeline),
            start="scratch",
            knows_pretraining=True,
            versions=trained.record.versions,
        ),
        sample_sequences=trained.sample_sequences[:: len(trained.sample_context) // _SAMPLE_WINDOWS],
        sample_context=trained.sample_context[:: len(trained.sample_context) // _SAMPLE_WINDOWS],
    )


def main() -> None:
    config = compose(["experiment=pretrained_day_ahead"])
    share_cores(config.model.ensemble)
    problem = pretraining_problem(config)
    trained = for_any_site(shrunk(fit_one(problem), problem.train))
    with replacing_folder(PRETRAINED / "day_ahead") as fresh:
        save_model(trained, fresh)
    save_pretraining_data([_as_table(station.between(None, TEST_YEAR)) for station in stations()], trained.pipeline)


if __name__ == "__main__":
    main()
