"""Gives every figure one look, and renders figures as files."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which the colour-blind can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#666666", "#F0E442")
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # or else every drawing measures the axes, to place the title
    "axes.prop_cycle": f"cycler(color={[*PALETTE]})",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a column may be named with dollar signs
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "solarjax",
}
_METADATA = {"svg": {"Creator": "solarjax", "Date": None}, "pdf": {"Creator": "solarjax", "CreationDate": None}}


@contextmanager
def canvas(width: float = 4.6, height: float = 3.0) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        yield Figure((width, height), layout="constrained")


def drawn(draw: Callable[..., None], *arguments: Any) -> Figure:
    """Return a new figure, after `draw(axes, *arguments)`."""
    with canvas() as figure:
        draw(figure.subplots(), *arguments)
    return figure


def _fix_layout(figure: Figure) -> None:
    """Lay a figure out for good. `savefig` would do so for each file, and draw the figure twice for that."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def rendered(figure: Figure, kind: str) -> bytes:
    """Render a figure as `svg`, `pdf` or `png`."""
    output = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # the browser has the missing glyphs
        _fix_layout(figure)
        figure.savefig(output, format=kind, dpi=130, metadata=_METADATA.get(kind))
    return output.getvalue()
