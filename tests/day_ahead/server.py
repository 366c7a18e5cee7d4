"""A local server that answers as Open-Meteo's source does."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd


def hours_asked(query, today):
    """The stamps of a reply, in UTC without a zone."""
    first = pd.Timestamp(query.get("start_date", today))
    last = pd.Timestamp(query.get("end_date", first + pd.Timedelta(days=int(query.get("forecast_days", 1)) - 1)))
    return pd.date_range(first, last + pd.Timedelta("23h"), freq="h")


def reply_of(times, values):
    hourly = {"time": list(times.strftime("%Y-%m-%dT%H:%M")), **values}
    return {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": {"wind_speed_10m": "m/s"}, "hourly": hourly}


def of_models(replies):
    """Join each model's own reply into that for `models=a,b`, whose names have a suffix unless only one is left."""
    first = next(iter(replies.values()))
    columns = {
        f"{name}_{model}": values
        for model, reply in replies.items()
        for name, values in reply["hourly"].items()
        if name != "time"
    }
    return first | {"hourly": {"time": first["hourly"]["time"], **columns}} if len(replies) > 1 else first


def weight_of(query):
    """Return how many calls Open-Meteo counts for a request."""
    variables = len(query["hourly"].split(",")) * len(query.get("models", "").split(","))
    return max(1, variables / 10, variables / 10 * len(hours_asked(query, "2000")) / 24 / 14)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.asked.append((address.path, dict(parse_qsl(address.query))))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "stall":
            return self.rfile.read()  # until the client gives up
        reply = fault if isinstance(fault, int) else self.server.reply_to(self.server.asked[-1][1])
        refusal = {"error": True, "reason": f"The service's own words on {self.path}"}
        body = json.dumps(refusal if isinstance(reply, int) else reply).encode()
        self.send_response(reply if isinstance(reply, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "trickle":
            return self.trickle(body)
        self.wfile.write(body[:200] if fault == "cut" else body)

    def trickle(self, body):
        with suppress(OSError):  # the client gave up
            for at in range(0, len(body), 40):
                self.wfile.write(body[at : at + 40])
                threading.Event().wait(0.02)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(reply_to, port=0):
    """Serve what `reply_to` gives for a query: a reply, or the status of a refusal.

    `asked` has each request's path and query. Each of `faults` spoils one request.
    """
    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as running:
        running.reply_to = reply_to
        running.asked = []
        running.faults = []
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()
