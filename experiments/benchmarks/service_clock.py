"""A clock that the service's benchmark moves. Run as a module, it is the command line under that clock."""

import sys
import time
from pathlib import Path

import numpy as np

from solarjax.cli import main


def follow_clock(path: Path) -> np.memmap:
    """From now on `time.time` is the one number in this file."""
    clock = np.memmap(path, float, "r+")
    time.time = lambda: float(clock[0])
    return clock


if __name__ == "__main__":
    follow_clock(Path(sys.argv[1]))
    sys.exit(main(sys.argv[2:]))
