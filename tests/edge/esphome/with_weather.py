"""Runs a command beside the local weather server, which gives the weather of the CSV file that is named first.

A request with `today` sets the server's date, and its next `faults`.
"""

import subprocess
import sys

import pandas as pd

from tests.day_ahead.server import hours_asked, reply_of, serving

WEATHER = pd.read_csv(sys.argv[1], index_col="time", parse_dates=True)


def reply_to(query):
    if "today" in query:
        server.today, server.is_dark = query["today"], "dark" in query
        server.faults = [int(fault) if fault.isdigit() else fault for fault in query.get("faults", "").split()]
        return {}
    if (query["latitude"], query["longitude"], query["timezone"]) != ("52.52", "13.41", "GMT"):
        return 400
    times = hours_asked(query, server.today)
    times = pd.date_range(times[0] - pd.Timedelta(days=int(query["past_days"])), times[-1], freq="h")
    values = WEATHER.reindex(index=times, columns=query["hourly"].split(",")) * (not server.is_dark)
    return reply_of(times, values.round(1).astype(object).where(values.notna(), None).to_dict("list"))


with serving(reply_to, port=8099) as server:
    sys.exit(subprocess.run(sys.argv[2:]).returncode)
