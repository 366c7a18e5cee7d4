"""Run the commands that need no model."""

from argparse import Namespace

from solarjax import workflows
from solarjax.reader import screen_of, summary_of, warn_about
from solarjax.sources import download_set
from solarjax.storage import to_json


def inspect(arguments: Namespace) -> None:
    tables = workflows.inspect_data(arguments.files or None, arguments.overrides, arguments.out)
    if arguments.json:
        summaries = [summary_of(table) for table in tables]
        print(to_json(summaries if len(tables) > 1 else summaries[0]), end="")
        warn_about(tables)
    else:
        print("\n\n".join(map(screen_of, tables)))


def weather(arguments: Namespace) -> None:
    added = workflows.fetch_weather(arguments.out, arguments.overrides, arguments.first)
    print(f"Added {added:,} rows to {arguments.out}. Weather data by Open-Meteo.com (CC BY 4.0).")


def download(arguments: Namespace) -> None:
    print(download_set(arguments.name))
