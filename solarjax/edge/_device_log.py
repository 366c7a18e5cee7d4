"""Read the JSON lines of kernels_c/bench from a device, and check them against the host."""

import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.storage import decoded

_NUMBERS = ("ticks", "crc32", "mismatches", "flash_bytes", "arena_bytes")
_BAD_UNIT = "The scalar path is right, so the vector path is at fault. Build with SJ_NO_VECTOR, and report this board."
_FAILED_SELF_TEST = (
    "The vector unit failed its test for {}, so the scalar path ran. Espressif's QEMU always fails it, since its sums "
    "stop at -32767 where the chip's manual has -32768. If this is a real board, please report it."
)
_OTHER_EXPORT = "Was the firmware built from this export?"


def device_lines(source: str, baud: int, timeout: float) -> Iterator[str]:
    """Yield the lines of a saved log, or those that a serial port gives within `timeout` seconds."""
    if Path(source).is_file():
        yield from decoded(Path(source).read_bytes())[0].splitlines()
        return
    import serial

    try:
        with serial.Serial(source, baud, timeout=timeout) as port:
            deadline = time.monotonic() + timeout
            while time.monotonic() < deadline:
                yield port.readline(4096).decode(errors="replace")
    except (serial.SerialException, ValueError) as error:
        raise SolarjaxError(f"{source} is neither a log file nor a serial port that opens ({error}).") from error


def first_pass(lines: Iterable[str]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the first whole pass: its opening line and its results. Boot messages and torn lines are skipped."""
    start: dict[str, Any] | None = None
    results: list[dict[str, Any]] = []
    for line in lines:
        try:
            record = json.loads(line[line.index("{") : line.rindex("}") + 1])
        except ValueError:
            continue
        if {"board", "tick", "ticks_per_second"} <= record.keys():
            start = record
            results = []
        elif {"case", "engine"} <= record.keys() and all(isinstance(record.get(key), int) for key in _NUMBERS):
            results.append(record)
        elif start and results and record.get("done") == len(results):
            return start, results
    raise SolarjaxError(
        "No whole benchmark pass was found. Check the port and --baud, and that the firmware is running."
    )


def check_device_log(lines: Iterable[str], manifest: dict[str, Any]) -> dict[str, Any]:
    """Return the first whole pass, with whether each result matches the host's, and its failures in words."""
    start, results = first_pass(lines)
    for result in results:
        expected = manifest["bench_crc32"].get(result["case"])
        result["matches_host"] = result["crc32"] == expected and not result["mismatches"]
    right_on_scalar = {r["case"] for r in results if r.get("path") == "scalar" and r["matches_host"]}
    failures = []
    for result in results:
        case, path = result["case"], str(result.get("path"))
        if not result["matches_host"]:
            cause = _BAD_UNIT if path == "vector" and case in right_on_scalar else _OTHER_EXPORT
            failures.append(f"{case} on {result['engine']} differs from the host. {cause}")
        if "failed" in path:
            failures.append(_FAILED_SELF_TEST.format(case))
    return start | {"results": results, "failures": failures}
