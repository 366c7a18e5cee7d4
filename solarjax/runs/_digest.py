"""Hashes settings and tables."""

import hashlib
import json

import pandas as pd


def digest(*parts: object) -> str:
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame | pd.Series):
            total.update(pd.util.hash_pandas_object(part).to_numpy().tobytes())
        else:
            total.update(json.dumps(part, sort_keys=True, default=str).encode())
    return total.hexdigest()[:16]
