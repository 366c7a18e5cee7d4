"""Define the recipes that take ratios to the clear-sky curve: `solar`, `roof`, `sequence` and `adaptive`."""

from dataclasses import replace

from solarjax.features._recipe import Recipe, register_recipe
from solarjax.features.blocks._faults import signs_of_faults, third_highest, third_highest_ahead
from solarjax.features.blocks._leads import beside_the_baseline, leads, residuals, start
from solarjax.features.blocks._ratios import (
    SENSOR_COLUMNS,
    clearness,
    last_days,
    ratios,
    sensors,
    times_the_curve,
    usual_day,
)
from solarjax.features.blocks._weather import (
    further_columns,
    further_weather,
    physical_baseline,
    site_record,
    sunlight,
    usual_day_under_the_sun,
)
from solarjax.plant import FILL, as_read, filtered, through_gaps, with_response

WHOLE_LOOKBACK = (
    f"production in the last 24 hours, and {{lookback}} steps of {{step}} with no more than {FILL} missing in a row"
)
_OF_THE_PAST = (ratios, sensors, third_highest, clearness, signs_of_faults)

register_recipe(
    Recipe(
        name="solar",
        plant=lambda log, pipeline: as_read(log),
        blocks=(ratios, sensors, clearness, usual_day, last_days),
        output=times_the_curve,
        columns=SENSOR_COLUMNS,
        needs=WHOLE_LOOKBACK,
        settings=("train.sensor_dropout",),
    )
)
ROOF = register_recipe(
    Recipe(
        name="roof",
        plant=lambda log, pipeline: filtered(log),
        blocks=(*_OF_THE_PAST, usual_day, last_days, third_highest_ahead),
        output=times_the_curve,
        columns=SENSOR_COLUMNS,
        needs="a reading in the last 24 hours",
        settings=("train.sensor_dropout",),
        handles_faults=True,
    )
)
# For comparing cells: of the past, the dense layers see only the shape of a usual day.
register_recipe(replace(ROOF, name="sequence", blocks=(ratios, sensors, third_highest, usual_day)))
# The rows on which all day-ahead models are validated, whatever their own curve.
register_recipe(
    replace(ROOF, name="through_gaps", plant=lambda log, _: through_gaps(log), blocks=(ratios,), is_offered=False)
)


# It fits no scale, so one network serves any site from its first day.
register_recipe(
    Recipe(
        name="adaptive",
        plant=lambda log, pipeline: with_response(log, {c.name: c.spread for c in further_columns(pipeline)}),
        blocks=(
            *_OF_THE_PAST,
            residuals,
            start,
            usual_day_under_the_sun,
            third_highest_ahead,
            leads,
            sunlight,
            site_record,
            further_weather,
        ),
        output=beside_the_baseline,
        columns=SENSOR_COLUMNS,
        needs="a whole day of readings; or with coordinates an hour of sun; or site.planes",
        baseline=physical_baseline,
        settings=("train.sensor_dropout", "features.first_guess", "site.planes"),
        handles_faults=True,
        uses_physics=True,
    )
)
