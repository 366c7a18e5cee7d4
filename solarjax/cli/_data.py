"""inspect and download."""

import sys
from argparse import Namespace

from solarjax._config import Config
from solarjax._errors import SolarjaxError
from solarjax._overrides import compose
from solarjax._storage import to_json, write_file
from solarjax.data import _describe, _sources


def inspect(arguments: Namespace) -> None:
    if (
        arguments.out
        and arguments.out.exists()
        and any(arguments.out.samefile(file) for file in arguments.files if file.exists())
    ):
        raise SolarjaxError("--out names an input file, which would be lost. Choose another name.")
    tables = _sources.load(arguments.files, compose(arguments.overrides) if arguments.overrides else Config())
    if arguments.out:
        if len(tables) > 1:
            raise SolarjaxError("--out writes one site's table; leave out data.pooled.")
        write_file(arguments.out, _describe.clean_csv(tables[0]))
    if arguments.json:
        summaries = [_describe.summary(table) for table in tables]
        print(to_json(summaries if len(tables) > 1 else summaries[0]), end="")
        for warning in (warning for table in tables for warning in table.log.warnings):
            print(f"Warning: {warning}", file=sys.stderr)
    else:
        print("\n\n".join(map(_describe.screen, tables)))


def download(arguments: Namespace) -> None:
    print(_sources.download(arguments.name))
