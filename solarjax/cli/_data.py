"""inspect and download."""

import sys
from argparse import Namespace

from solarjax._errors import SolarjaxError
from solarjax._overrides import for_reading, refuse_two_sources
from solarjax._ownership import check_clean_table
from solarjax._storage import to_json, write_file
from solarjax.data import _describe, _sources
from solarjax.data._containers import list_files


def inspect(arguments: Namespace) -> None:
    if arguments.out:
        check_clean_table(arguments.out, list_files(arguments.files) if arguments.files else [])
    refuse_two_sources(arguments.overrides, arguments.files)
    tables = _sources.load(arguments.files, for_reading(arguments.overrides))
    if arguments.out:
        if len(tables) > 1:
            raise SolarjaxError("--out writes one site's table; leave out data.pooled.")
        write_file(arguments.out.resolve(), _describe.clean_csv(tables[0]))
    if arguments.json:
        summaries = [_describe.summary(table) for table in tables]
        print(to_json(summaries if len(tables) > 1 else summaries[0]), end="")
        for warning in (warning for table in tables for warning in table.log.warnings):
            print(f"Warning: {warning}", file=sys.stderr)
    else:
        print("\n\n".join(map(_describe.screen, tables)))


def download(arguments: Namespace) -> None:
    print(_sources.download(arguments.name))
