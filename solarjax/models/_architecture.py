"""An `Architecture` fixes all of a network but its weights. Compiled programs are cached under it."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from solarjax.models._probe_inputs import standard_signature
from solarjax.models._standard_cells import GATES
from solarjax.plugins import Signature

NORM_EPSILON = 1e-3  # of batch normalisation: Keras's, so that the papers' settings carry over
TRUST_GAIN = 6.0  # of the day-ahead network: lets small weights undo the baseline, in spite of their decay


@dataclass(frozen=True, kw_only=True)
class Architecture:
    kind: str | tuple[str, ...]  # `mlp` or `none`; or a cell's or a layer's name, for all of `units` or for each
    lookback: int
    features: int
    outputs: int
    units: tuple[int, ...]
    dense: tuple[int, ...] = ()
    context: int = 0
    bidirectional: bool = False
    activation: str = "tanh"
    params: str = "{}"  # JSON: keyword arguments, each for the cells and layers that take it
    dropout: float = 0.0
    batch_norm: bool = False
    leads: int = 0  # if set, a second layer runs both ways across so many target times,
    per_lead: int = 0  # of each of which the context ends with so many features;
    guess: int | None = 0  # and this one of those is the physical baseline
    summary_fading: float | None = None  # leads over which the origin's summary fades; or else a tenth of them
    signature: Signature = Signature()  # of its cells and layers as they were trained
    unused_weights: int = 0  # of the recurrent matrices, in gates that their cells never read

    @property
    def kinds(self) -> tuple[str, ...]:
        """Return the kind of each sequence layer. An MLP has none, and neither has the control."""
        if isinstance(self.kind, tuple):
            return self.kind
        return () if self.kind in ("mlp", "none") else (self.kind,) * len(self.units)

    def first_of_each_kind(self) -> list["Architecture"]:
        """Return each kind's first layer, as a network of its own."""
        units = {kind: self.units[self.kinds.index(kind)] for kind in self.kinds}
        signature = self.signature if len(units) == 1 else Signature()
        return [replace(self, kind=kind, units=(width,), signature=signature) for kind, width in units.items()]

    @property
    def of_origin(self) -> int:
        """Count the context's first features, which belong to no lead."""
        return self.context - self.leads * self.per_lead

    @property
    def summary_weights(self) -> Float[np.ndarray, " leads"]:
        """Return the weight of the origin's summary at each lead, which fades exponentially.

        At full strength the summary would identify each day, and be memorised.
        """
        return np.exp(-np.arange(self.leads) / (self.summary_fading or self.leads * 0.1)).astype(np.float32)

    @property
    def standard_cell(self) -> str | None:
        """Name the standard cell whose equations the network's one kind of cell computes, under whatever name."""
        for cell in GATES if self.kinds else ():
            if cell and self.signature.computes_like(standard_signature(cell, self.units[0])):
                return cell
        return None

    @property
    def is_stack(self) -> bool:
        """Tell whether the network can be written as a `Stack`, which runs in NumPy and in the C runtime."""
        return not self.leads and self.standard_cell is not None
