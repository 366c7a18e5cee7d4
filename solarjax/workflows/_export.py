"""Exports a run, and cross-checks the export."""

from pathlib import Path
from typing import Any

from solarjax.edge import cross_check, write_export
from solarjax.runs import is_pretrained, open_model, stored_tables
from solarjax.sources import load_tables


def export(run: str | Path, out: Path) -> dict[str, Any]:
    """Export a model for devices, and return the content of export.json."""
    return write_export(open_model(run), out)


def verify(run: str | Path, exported: Path) -> dict[str, Any]:
    """Cross-check an export on the run's own test span; for the pretrained model, on the built-in rooftop's."""
    trained = open_model(run)
    tables = load_tables(None, trained.config) if is_pretrained(run) else stored_tables(Path(run))
    windows, _ = trained.own_windows(tables).held_out()
    return cross_check(trained, windows, exported)
