"""bench."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from solarjax._commit import commit_files, locked
from solarjax._run_folder import open_model
from solarjax._storage import to_json
from solarjax.edge._device_log import check, read_lines
from solarjax.edge._export import open_export
from solarjax.reporting._pages import Section, page
from solarjax.reporting._tables import as_screen, number


def bench(arguments: Namespace) -> int:
    run = Path(arguments.run)
    result = check(
        read_lines(arguments.source, arguments.baud, arguments.timeout), open_export(open_model(run), run / "export")
    )
    rows = [
        (
            f"{r['case']} on {r['engine']}",
            *(number(r.get(key), ",.0f") for key in ("ticks", "rate_hz", "flash_bytes", "arena_bytes")),
            "equal" if r["matches_host"] else "DIFFER",
        )
        for r in result["results"]
    ]
    table = pd.DataFrame(
        rows, columns=["model", result["tick"], "forecasts/s", "flash bytes", "arena bytes", "outputs"]
    )
    verdict = result["failures"] or ["Every output equals the host's."]
    out = arguments.out or run / "bench"
    subtitle = f"Time is in {result['tick']} for one forecast."
    report = page(f"Benchmark on {result['board']}", subtitle, verdict, [Section("Results", table)], {})
    with locked(out):
        commit_files(out, {"bench.json": to_json(result), "bench.html": report})
    print(
        to_json(result)
        if arguments.json
        else f"{result['board']}\n{as_screen(table)}\n\nReport: {out / 'bench.html'}\n",
        end="",
    )
    print(*verdict, sep="\n", file=sys.stderr)
    return 1 if result["failures"] else 0
