"""Run the service as Home Assistant's app: `python -m solarjax.service._supervised`."""

import logging
import os
import secrets
import signal
import sys
import threading
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

from solarjax._errors import SolarjaxError
from solarjax.service import serve, write_integration
from solarjax.service._guard import TOKEN_VARIABLE
from solarjax.service._supervisor import NoAnswer, Place, Supervisor
from solarjax.storage import read_json, to_json, write_file

_PORT = 8765  # as in the app's config.yaml
_INGRESS = "172.30.32.2"  # the Supervisor, which passes on only the requests of Home Assistant's users
_PAUSE = 3  # s
_PLACES_APART = 10  # s
_SET_THE_PLACE = (
    "solarjax needs to know where your roof is, and your home has no location yet. "
    "Set it under [Settings > Areas, labels & zones > Zones](/config/zone). solarjax then starts by itself."
)
_RESTART = (
    "Restart Home Assistant when it suits you, so that it loads the {which} solarjax integration: "
    "in [Settings](/config/dashboard), open the menu at the top right and choose Restart Home Assistant."
)
_THEN_ADD = " Then add solarjax, which will be waiting under Settings > Devices & services."
_LOGGER = logging.getLogger("solarjax.service")
_Answer = TypeVar("_Answer")


def _patiently(ask: Callable[[], _Answer]) -> _Answer:
    """Ask until Home Assistant answers."""
    has_said = False
    while True:
        try:
            return ask()
        except NoAnswer as error:
            if not has_said:
                _LOGGER.info("Waiting for Home Assistant, which may be starting (%s).", error)
            has_said = True
        time.sleep(_PAUSE)


def _tell(supervisor: Supervisor, topic: str, message: str) -> None:
    _LOGGER.warning(message)
    _patiently(lambda: supervisor.notify(topic, message))


def _token_in(path: Path) -> str:
    """Return the token that a file holds, which is made at the first start."""
    if not path.exists():
        write_file(path, secrets.token_hex(16))
        path.chmod(0o600)
    return path.read_text().strip()


def _install(config: Path) -> bool:
    """Write the integration into Home Assistant's folder, and tell whether that changed it."""

    def contents() -> dict[Path, bytes]:
        paths = (config / "custom_components/solarjax").rglob("*")
        return {path: path.read_bytes() for path in paths if path.suffix in (".py", ".json")}

    before = contents()
    write_integration(config)
    return contents() != before


def _introduce(supervisor: Supervisor, config: Path, token: str) -> None:
    """Install the integration, and announce the service once Home Assistant has found that.

    A restart interrupts the home's automations, so it is left to the owner.
    """
    try:
        is_changed = _install(config)
    except (SolarjaxError, OSError) as error:
        _tell(supervisor, "integration", f"The integration could not be installed. {error} Then restart the app.")
    else:
        if not _patiently(supervisor.knows_integration):
            _tell(supervisor, "integration", _RESTART.format(which="new") + _THEN_ADD)
        elif is_changed:
            _tell(supervisor, "integration", _RESTART.format(which="updated"))
    while not _patiently(supervisor.knows_integration):
        time.sleep(_PAUSE)
    _patiently(lambda: supervisor.announce(_PORT, token))


def _wait_for_place(supervisor: Supervisor) -> Place:
    """Return the home's place, and ask the owner for it if there is none."""
    place = _patiently(supervisor.place)
    is_asked = False
    while not place:
        try:
            if not is_asked:
                _tell(supervisor, "place", _SET_THE_PLACE)
            is_asked = True
            time.sleep(_PAUSE)
            place = supervisor.place()
        except NoAnswer:  # a restart, which clears the notification
            place = _patiently(supervisor.place)
            is_asked = False
    _patiently(lambda: supervisor.dismiss("place"))
    return place


def _place(supervisor: Supervisor, kept: Path) -> Place:
    """Return the home's place, or the last known if Home Assistant gives none now. The file `kept` holds that."""
    place = known = None
    with suppress(FileNotFoundError, SolarjaxError):
        known = Place(**read_json(kept))
    with suppress(NoAnswer):
        place = supervisor.place()
    place = place or known or _wait_for_place(supervisor)
    if place != known:
        with suppress(OSError):  # a full disk, of which the service tells
            write_file(kept, to_json(asdict(place)))
    return place


def _stop_on_a_move(supervisor: Supervisor, place: Place, moved: threading.Event) -> None:
    """Set `moved` and stop the service, once the home has another place or zone."""
    while _patiently(supervisor.place) in (place, None):
        time.sleep(_PLACES_APART)
    _LOGGER.info("The home's location or time zone has changed, so solarjax starts again.")
    moved.set()
    os.kill(os.getpid(), signal.SIGTERM)


def _arguments() -> Namespace:
    parser = ArgumentParser(description="Run the service as Home Assistant's app.")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="further settings of `solarjax serve`")
    parser.add_argument("--data", type=Path, default="/data", help="the app's own folder")
    parser.add_argument("--config", type=Path, default="/homeassistant", help="Home Assistant's folder")
    parser.add_argument("--supervisor", default="http://supervisor", help="the Supervisor's address")
    return parser.parse_args()


def main() -> None:
    """Serve until the Supervisor stops the app."""
    arguments = _arguments()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%F %T")
    _LOGGER.setLevel(logging.INFO)
    if "SUPERVISOR_TOKEN" not in os.environ:
        sys.exit("This program runs only as Home Assistant's app. Elsewhere, run `solarjax serve`.")
    supervisor = Supervisor(arguments.supervisor, os.environ["SUPERVISOR_TOKEN"])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    moved = threading.Event()
    try:
        os.environ[TOKEN_VARIABLE] = token = _token_in(arguments.data / "token")
        threading.Thread(target=_introduce, args=(supervisor, arguments.config, token), daemon=True).start()
        place = _place(supervisor, arguments.data / "place.json")
        threading.Thread(target=_stop_on_a_move, args=(supervisor, place, moved), daemon=True).start()
        overrides = [*place.overrides, *arguments.overrides]
        serve(arguments.data / "state", overrides, [], "0.0.0.0", _PORT, ingress=_INGRESS)
    except (SolarjaxError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        if moved.is_set():  # a new program, so that no thread of the old place is left
            os.execv(sys.executable, sys.orig_argv)


if __name__ == "__main__":
    main()
