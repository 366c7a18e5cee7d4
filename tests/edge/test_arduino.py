"""The exported Arduino library, built as Arduino builds one: each file of src/ alone, and the sketch as C++."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from solarjax import __version__
from solarjax.edge import CModel
from tests.edge.device import Device
from tests.helpers import need, site

pytestmark = pytest.mark.slow
BOARD = """
#include <math.h>
#include <stdlib.h>
#include <iostream>
struct {
    void begin(long) {}
    bool available() { return std::cin.peek() != EOF; }
    void readBytesUntil(char end, char *line, size_t size) { std::cin.getline(line, size, end); }
    template <class T> void print(T value) { std::cout << value; }
    template <class T> void println(T value) { std::cout << value << "\\n"; }
} Serial;
#include "examples/Forecast/Forecast.ino"
int main() { for (setup(); Serial.available();) loop(); }
"""


def test_the_sketch_forecasts_from_the_library_alone(exported_run, tmp_path):
    need("g++")
    library = shutil.copytree(exported_run / "export/arduino/solarjax", tmp_path / "solarjax")
    (library / "board.cpp").write_text(BOARD)
    subprocess.run(["cc", "-Os", "-Wall", "-Werror", "-c", *library.glob("src/*.c")], cwd=library, check=True)
    subprocess.run(["g++", "-Wall", "-Werror", "-Isrc", "board.cpp", *library.glob("*.o")], cwd=library, check=True)
    device = Device(CModel((exported_run / "export/model.bin").read_bytes()))
    lines = ""
    for time, *values in site(days=2, weather=True).iloc[:141, :3].to_numpy():
        device.push(int(time.timestamp()), values)
        lines += ",".join(map(str, [int(time.timestamp()), *values])) + "\n"
    printed = subprocess.check_output([library / "a.out"], input=lines, text=True).splitlines()
    assert printed[0] == "less than a day of history so far"
    expected = device.forecast(int(time.timestamp()), np.zeros(0))[:, 0]
    assert [float(line.split(",")[1]) for line in printed[-4:]] == pytest.approx(expected, rel=1e-4)
    properties = dict(line.split("=") for line in (library / "library.properties").read_text().splitlines())
    assert properties["version"] == json.loads((library / "library.json").read_text())["version"] == __version__
