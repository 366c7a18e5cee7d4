"""solarjax weather, against a local server that answers as Open-Meteo's source does."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from solarjax.data import _open_meteo
from tests.helpers import cli

TODAY = pd.Timestamp.now("UTC").tz_localize(None).normalize()


def reply_to(query):
    """Radiation is 100 times the stamp's hour, plus the lead in days. It begins two days ago in the archive."""
    first = pd.Timestamp(query.get("start_date", TODAY))
    last = (
        pd.Timestamp(query["end_date"])
        if "end_date" in query
        else first + pd.Timedelta(days=int(query["forecast_days"]) - 1)
    )
    times = pd.date_range(first, last + pd.Timedelta("23h"), freq="h")
    hourly = {"time": list(times.strftime("%Y-%m-%dT%H:%M"))}
    for name in query["hourly"].split(","):
        lead = int(name[-1]) if "_previous_day" in name else 0
        hourly[name] = [100 * t.hour + lead if t >= TODAY - pd.Timedelta("2D") else None for t in times]
    return {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": {"wind_speed_10m": "m/s"}, "hourly": hourly}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.asked.append((address.path, dict(parse_qsl(address.query))))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "stall":
            return self.rfile.read()  # until the client gives up
        reply = (
            {"error": True, "reason": "The service's own words"}
            if fault in (400, 429, 503)
            else reply_to(self.server.asked[-1][1])
        )
        body = json.dumps(reply).encode()
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:200] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(_open_meteo, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.asked = []
        running.faults = []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def fetch(server, out, *arguments, status=0):
    place = ["site.latitude=52.5", "site.longitude=13.4", f"weather.url=http://127.0.0.1:{server.server_port}"]
    return cli("weather", "--out", out, *place, *arguments, status=status)


def rows_of(path):
    return pd.read_csv(path, parse_dates=["time", "issued"])


def test_each_hour_is_stamped_at_its_start_with_the_time_of_the_fetch(server, tmp_path):
    fetch(server, tmp_path / "weather.csv")
    ((path, query),) = server.asked
    assert (path, query["latitude"], query["timezone"], query["wind_speed_unit"]) == (
        "/v1/forecast",
        "52.5",
        "GMT",
        "ms",
    )
    rows = rows_of(tmp_path / "weather.csv")
    assert set(rows[rows["time"].dt.hour == 11]["ghi"]) == {1200}
    assert (pd.Timestamp.now("UTC") - rows["issued"]).between(pd.Timedelta(0), pd.Timedelta("10min")).all()


def test_archived_forecasts_are_added_once_with_their_own_issue_times(server, tmp_path):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    before = out.read_text()
    for _ in range(2):
        fetch(server, out, "--from", (TODAY - pd.Timedelta("100D")).date())
    assert out.read_text().startswith(before)
    archived = rows_of(out).query("ghi % 100 > 0")
    assert len(archived) == 2 * 72
    assert (
        archived["time"] + pd.Timedelta("1h") - archived["issued"] == pd.to_timedelta(archived["ghi"] % 100, "D")
    ).all()


@pytest.mark.parametrize("fault", [429, 503, "cut"])
def test_a_passing_fault_is_tried_again(server, tmp_path, fault):
    server.faults += [fault, fault]
    fetch(server, tmp_path / "weather.csv")
    assert len(rows_of(tmp_path / "weather.csv")) == 96


@pytest.mark.parametrize(
    ("fault", "requests", "said"),
    [(400, 1, "own words"), (503, 3, "own words"), ("cut", 3, "whole"), ("stall", 3, "timed out")],
)
def test_a_lasting_fault_leaves_the_file_whole(server, tmp_path, monkeypatch, fault, requests, said):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    before = out.read_bytes()
    server.faults += [fault] * 5
    if fault == "stall":
        monkeypatch.setattr(_open_meteo, "TIMEOUT", 0.5)
    assert said in fetch(server, out, status=2).err
    assert (len(server.asked) - 1, out.read_bytes()) == (requests, before)


def test_nothing_is_sent_for_a_foreign_file_or_without_a_place(server, tmp_path):
    (tmp_path / "mine.csv").write_text("time,power\n")
    assert "not a file of solarjax weather" in fetch(server, tmp_path / "mine.csv", status=2).err
    assert "site.latitude" in cli("weather", "--out", tmp_path / "new.csv", status=2).err
    assert not server.asked
