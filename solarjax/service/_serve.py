"""Start the service."""

import errno
import gc
import logging
import os
import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from solarjax._errors import SolarjaxError, Unavailable
from solarjax.host import return_memory, share_one_heap
from solarjax.service._guard import TOKEN_VARIABLE, is_loopback
from solarjax.service._history import history_in
from solarjax.service._service import opened
from solarjax.service._settings import settings_from

_SHORTEST_TOKEN = 16
_MAY_PASS = (errno.EADDRNOTAVAIL, errno.EADDRINUSE, socket.EAI_AGAIN)  # as at boot


def _token(host: str) -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    how = f"Set {TOKEN_VARIABLE} in the environment to what `openssl rand -hex 16` prints."
    if not token and not is_loopback(host):
        raise SolarjaxError(f"On {host or 'every address'}, others can reach the service, so it needs a token. {how}")
    if token and (len(token) < _SHORTEST_TOKEN or not token.isascii()):
        raise SolarjaxError(f"The token needs at least {_SHORTEST_TOKEN} characters, all of ASCII. {how}")
    return token or None


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        kind = Unavailable if isinstance(error, OSError) and error.errno in _MAY_PASS else SolarjaxError
        raise kind(f"Cannot listen on {host}, port {port}: {error}. Choose another --host or --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or else each answer waits 40 ms
    return listener


def serve(
    state: Path, overrides: Sequence[str], history: Sequence[Path], host: str, port: int, ingress: str | None = None
) -> None:
    """Run the service until it is stopped.

    Args:
        history: A site's log files.
        ingress: The IP address of Home Assistant's ingress proxy, whose requests need no token.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise SolarjaxError("The service needs its extra. In solarjax's folder: pip install '.[service]'")
    import uvicorn

    from solarjax.service._app import app_for

    share_one_heap()
    token = _token(host)
    settings = settings_from(overrides, bool(history))
    with opened(state, settings) as service, _listening(host, port) as listener, ExitStack() as stack:
        app = app_for(service, token, ingress)
        config = uvicorn.Config(app, log_level="warning", ws="none", proxy_headers=False, timeout_graceful_shutdown=5)
        server = uvicorn.Server(config)

        def start() -> None:
            """Read the history while the server already runs, since evcc does not wait for long."""
            try:
                if history:
                    service.add_history(*history_in(history, settings))
                    return_memory()
            except BaseException:
                server.should_exit = True
                raise
            gc.freeze()  # the modules never die, and the collection after each forecast need not visit them
            stack.enter_context(service.running())
            address = f"[{host}]" if ":" in host else host
            logging.getLogger(__package__).info("Serving at http://%s:%d/", address, listener.getsockname()[1])

        with ThreadPoolExecutor(1) as pool:
            service.history_read = pool.submit(start)
            server.run([listener])
        service.history_read.result()
