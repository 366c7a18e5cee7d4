"""A stand-in for the Supervisor with one app, whose rights are those of its config.yaml.

It behaves as home-assistant/supervisor 090ef31 does in api/discovery.py, discovery/, api/proxy.py and api/ingress.py.
"""

import json
import threading
import uuid
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import yaml

MANIFEST = yaml.safe_load((Path(__file__).parents[2] / "home_assistant_app/config.yaml").read_text())
ADDRESS = "172.30.32.2"
APP_TOKEN, CORE_TOKEN, SESSION = "of-the-app", "of-home-assistant", "of-the-owner"
_SLUG = f"local_{MANIFEST['slug']}"
# What Home Assistant's client insists on.
_FLAGS = """advanced available build icon logo update_available documentation auth_api docker_api full_access
    homeassistant_api host_network host_pid ingress signed hassio_api detached protected host_ipc host_uts host_dbus
    changelog stdin gpio usb uart kernel_modules devicetree udev video audio auto_update watchdog system_managed"""
_UNSET = """homeassistant url long_description schema network network_description webui ingress_entry ingress_url
    ingress_panel audio_input audio_output system_managed_config_entry"""
_INFO = {
    **dict.fromkeys(_FLAGS.split(), False),
    **dict.fromkeys(_UNSET.split()),
    **{key: [] for key in ("dns", "machine", "privileged", "services", "devices")},
    **{"repository": "local", "stage": "stable", "version_latest": "", "apparmor": "default", "rating": 7},
    **{"hassio_role": "default", "state": "started", "boot": "auto", "boot_config": "auto", "log_format": "plain"},
    **{"options": {}, "translations": {}, **MANIFEST, "slug": _SLUG},
    **{"hostname": "127.0.0.1", "ip_address": "127.0.0.1"},  # there is no DNS here
}


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=(("Content-Type", "application/json"),)):
        with suppress(ConnectionError):  # the app was stopped
            self.send_response(status)
            for name, value in headers:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def ok(self, data):
        self.reply(200, json.dumps({"result": "ok", "data": data}).encode())

    def to_core(self, body):
        if not MANIFEST.get("homeassistant_api"):
            return self.reply(401)
        with suppress(httpx.TransportError):
            if core := self.server.core:
                answer = core.request(self.command, self.path.removeprefix("/core"), content=body)
                return self.reply(answer.status_code, answer.content)
        self.reply(502)

    def to_app(self, body):
        if not MANIFEST.get("ingress") or self.headers["Cookie"] != f"ingress_session={SESSION}":
            return self.reply(401)
        headers = {name: value for name, value in self.headers.items() if name != "Content-Length"}
        headers |= {"X-Remote-User-Id": "1", "X-Forwarded-For": f"{self.headers['X-Forwarded-For']}, 172.30.32.1"}
        self.server.ingress_headers = headers
        connection = HTTPConnection("127.0.0.1", MANIFEST["ingress_port"], source_address=(ADDRESS, 0))
        connection.request(self.command, "/" + self.path.split("/", 3)[3], body, headers)
        answer = connection.getresponse()
        kept = [(name, value) for name, value in answer.getheaders() if name not in ("date", "server")]
        self.reply(answer.status, answer.read(), kept)

    def discover(self, posted):
        server = self.server
        if posted["service"] not in MANIFEST.get("discovery", []):
            return self.reply(403)
        before = server.message
        server.message = posted | {"addon": _SLUG, "uuid": before["uuid"] if before else uuid.uuid4().hex}
        self.ok({"uuid": server.message["uuid"]})
        if server.message != before:
            server.push("POST", server.message)

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        message = self.server.message
        path = self.path
        match self.headers.get("Authorization", "").removeprefix("Bearer "), self.command:
            case _ if path.startswith("/ingress/"):
                self.to_app(body)
            case token, _ if token == APP_TOKEN and path.startswith("/core/api/"):
                self.to_core(body)
            case token, "POST" if (token, path) == (APP_TOKEN, "/discovery"):
                self.discover(json.loads(body))
            case token, "GET" if (token, path) in (
                (APP_TOKEN, "/addons/self/info"),
                (CORE_TOKEN, f"/addons/{_SLUG}/info"),
            ):
                self.ok(_INFO)
            case token, "GET" if (token, path) == (CORE_TOKEN, "/discovery"):
                self.ok({"discovery": [message] if message and self.server.app_runs else []})
            case token, "GET" if message and (token, path) == (CORE_TOKEN, f"/discovery/{message['uuid']}"):
                self.ok(message)
            case _:
                self.reply(403, b'{"result": "error", "message": "Forbidden"}')

    do_POST = do_GET


class Supervisor(ThreadingHTTPServer):
    core = None  # a client of Home Assistant, while that runs
    app_runs = False
    message = None
    ingress_headers = None  # as last sent to the app

    def push(self, method, message):
        if self.core:
            told = {key: message[key] for key in ("addon", "service", "uuid")}
            self.core.request(method, f"/api/hassio_push/discovery/{message['uuid']}", json=told).raise_for_status()

    def uninstall(self):
        message, self.message = self.message, None
        self.push("DELETE", message)


@contextmanager
def supervising():
    with Supervisor(("127.0.0.1", 0), _Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
