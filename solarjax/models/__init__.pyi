from ._architecture import Architecture
from ._cells import Cell, GRUCell, LSTMCell, RNNCell
from ._compiled import initialiser, over_members, predict_members
from ._folding import fold_batch_norm, merge_members
from ._jax_settings import jax_defaults
from ._network import random_bits
from ._probe import cell_projects_plainly, engine_for, trains_as_before, with_checked_cell, with_todays_cell
from ._registry import check_kind, import_cells, register_cell, registered_cells
from ._sequence import Engine, Recurrent
from ._signature import Signature
from ._standard_lstm import DenseLayer, LstmLayer, Stack, Tensor
from ._weights import Layout, Weights, layout_of
from .classical import Sample, fit_classical, fit_quick_booster, predict_classical
from .fused import kernels_available

__all__ = [
    "Architecture",
    "Cell",
    "DenseLayer",
    "Engine",
    "GRUCell",
    "LSTMCell",
    "Layout",
    "LstmLayer",
    "RNNCell",
    "Recurrent",
    "Sample",
    "Signature",
    "Stack",
    "Tensor",
    "Weights",
    "cell_projects_plainly",
    "check_kind",
    "engine_for",
    "fit_classical",
    "fit_quick_booster",
    "fold_batch_norm",
    "import_cells",
    "initialiser",
    "jax_defaults",
    "kernels_available",
    "layout_of",
    "merge_members",
    "over_members",
    "predict_classical",
    "predict_members",
    "random_bits",
    "register_cell",
    "registered_cells",
    "trains_as_before",
    "with_checked_cell",
    "with_todays_cell",
]
