"""Parse the command line and print results. The work is done in `workflows` and `service`."""

from solarjax.cli._main import main
