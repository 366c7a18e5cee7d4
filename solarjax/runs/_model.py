"""A `TrainedModel` holds everything that a forecast needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float

from solarjax.bands import QUANTILES, Band, Tracked, continued, quantile_name, quantiles_at
from solarjax.config import Config
from solarjax.features import Pipeline, Wanted, Windows, corrected
from solarjax.plugins import Signature
from solarjax.reader import FileDescription, Table, factor_between
from solarjax.runs._estimators import Estimator
from solarjax.runs._record import Record

History = dict[str, list]  # learning curves by name, one for each member


@dataclass(frozen=True, kw_only=True)
class TrainedModel:
    config: Config
    pipeline: Pipeline
    description: FileDescription | None  # of the site's files; None for a model that belongs to no one site
    estimator: Estimator
    band: Band
    history: History
    sample_sequences: Float[np.ndarray, "n lookback features"]  # training windows, for the quantiser's ranges
    sample_context: Float[np.ndarray, "n context"]
    seen_until: int  # standard seconds up to which data was used for fitting
    climate: dict[str, list[float]]  # for CLIPER, by site: the mean clear-sky index, then its autocorrelations
    record: Record
    signatures: dict[str, Signature] = field(default_factory=dict)  # of a loss, optimizer or schedule from outside
    # What a loaded model's file called it, under its checksum at loading. So it holds only until the model changes.
    stored_fingerprint: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.config.model.title

    @property
    def may_know_pretraining(self) -> bool:
        """Tell whether its weights descend from the shipped ones; where that is unknown, whether they might."""
        known = self.record.knows_pretraining
        return self.config.train.from_pretrained if known is None else known

    @property
    def has_pretrained_band(self) -> bool:
        """Tell whether it is tuned so lightly that the band may calibrate itself on the fitted days too."""
        return self.pipeline.recipe.uses_physics and self.may_know_pretraining

    def may_know(self, table: Table) -> bool:
        """Tell whether this may be its own site. No more can be told than that the target has the same name."""
        return self.description is not None and self.description.target == table.description.target

    def unit_factor(self, table: Table) -> float:
        """Return the factor from the model's unit to the table's."""
        return factor_between(self.description.unit, table.description.unit) if self.description else 1.0

    def pipeline_for(self, table: Table, rescale: bool = False) -> Pipeline:
        """Return the pipeline in the table's unit; with `rescale`, also at its size if that is clearly another."""
        factor = self.unit_factor(table)
        if rescale and self.description:
            size = table.description.level / self.description.level
            factor = factor if 0.7 < size / factor < 1.4 else size
        old = self.pipeline.target
        new = replace(old, centre=old.centre * factor, spread=old.spread * factor)
        inputs = tuple(new if column == old else column for column in self.pipeline.inputs)
        return replace(self.pipeline, target=new, inputs=inputs)

    def windows(self, tables: Sequence[Table], wanted: Wanted | None = None, earlier: Tracked | None = None) -> Windows:
        """Return the windows at every origin of other data, or those that are `wanted`.

        Args:
            earlier: One site's windows of the same days, whose band has been calibrated already.
        """
        task = replace(self.config.task, test_start=None, test_end=None, fold=None)
        windows = self.pipeline_for(tables[0]).windows(tables, task, wanted)
        return (
            continued(earlier, windows, self.pipeline, self.has_pretrained_band)
            if earlier
            else self.calibrated(windows)
        )

    def own_windows(self, tables: Sequence[Table]) -> Windows:
        """Return all windows of the data that it was fitted on, in the spans that it was fitted with.

        If it is for only some of its sites, they are the windows of those.
        """
        scored = [table for table in tables if table.name in self.config.task.scored_sites]
        return self.calibrated(self.pipeline.windows(scored or tables, self.config.task))

    def with_neighbours(self, windows: Windows, outputs: np.ndarray | None = None) -> Windows:
        """Return every origin of a site with the correction that its neighbours give there, if it has any."""
        if not windows.tables[0].neighbours or not len(windows):
            return windows
        outputs = self.estimator.predict_few(windows) if outputs is None else outputs
        return corrected(windows, self._by_horizon(outputs)[..., 0], self.pipeline)

    def calibrated(self, windows: Windows, outputs: np.ndarray | None = None) -> Windows:
        """Return every origin of some sites with what the earlier errors call for: a correction, and a band's widening.

        `outputs` are those of another engine.
        """
        windows = self.with_neighbours(windows, outputs)
        if not self.pipeline.recipe.handles_faults or not len(windows):
            return windows

        def outputs_at(rows: np.ndarray) -> np.ndarray:
            return self._by_horizon(self.estimator.predict_few(windows[rows]) if outputs is None else outputs[rows])

        # A day-ahead network has few days to learn from, and does better on those than on any others.
        is_any_day = not self.pipeline.task.spans_days or self.has_pretrained_band
        may_judge = is_any_day | (windows.origin >= self.seen_until)
        return self.band.tracking(outputs_at, self.pipeline, windows, may_judge, self.has_pretrained_band)

    def _by_horizon(self, outputs: np.ndarray) -> Float[np.ndarray, "n horizons heads"]:
        horizons = len(self.pipeline.horizons)
        return outputs.reshape(len(outputs), horizons, np.prod(outputs.shape[1:]) // horizons)

    def from_outputs(self, outputs: np.ndarray, windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
        """Return the forecast and its quantiles in the target's unit, from the network's outputs on any engine."""
        return self.band.heads(self._by_horizon(outputs), windows)

    def forecast(self, windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
        return self.from_outputs(self.estimator.predict(windows), windows)

    def further_quantiles(self, outputs: np.ndarray, windows: Windows) -> dict[str, Float[np.ndarray, "n horizons"]]:
        """Return those of task.quantiles that are not among the HEADS, by their columns' names."""
        levels = sorted(set(self.config.task.quantiles) - set(QUANTILES))
        if not levels:
            return {}
        values = quantiles_at(levels, self._by_horizon(outputs), windows, self.from_outputs(outputs, windows))
        return {quantile_name(level): values[..., i] for i, level in enumerate(levels)}
