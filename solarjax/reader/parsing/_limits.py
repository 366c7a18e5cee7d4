"""Refuse input past these sizes at once. All are far above real use."""

from solarjax._errors import SolarjaxError

LIMITS = {
    "bytes in one file": 1 << 30,
    "unpacked bytes": 1 << 30,
    "files": 20_000,
    "columns": 2_000,
    "cells": 200_000_000,
    "rows on the regular grid": 20_000_000,
}


def check_limit(what: str, size: int, source: str) -> None:
    if size > LIMITS[what]:
        raise SolarjaxError(
            f"{source} is too large: {size:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Export a shorter span, a coarser step or fewer columns."
        )
