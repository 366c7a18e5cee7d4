"""Run the service, or write its app or its client for Home Assistant."""

import logging
import sys
from argparse import Namespace
from contextlib import suppress

from solarjax import service


def serve(arguments: Namespace) -> None:
    logger = logging.getLogger(service.__name__)
    logger.addHandler(logging.StreamHandler(sys.stderr))  # unlike other commands, it tells of a problem that comes back
    logger.propagate = False
    with suppress(KeyboardInterrupt):
        service.serve(arguments.state, arguments.overrides, arguments.files, arguments.host, arguments.port)


def home_assistant(arguments: Namespace) -> None:
    if arguments.app:
        folder = service.write_app(arguments.app)
        print(f"Wrote {folder}. Copy it into Home Assistant's /addons, which Samba shares as local_apps or addons.")
    else:
        folder = service.write_integration(arguments.out)
        print(f"Wrote {folder}. Restart Home Assistant, and add solarjax under Settings > Devices & services.")
