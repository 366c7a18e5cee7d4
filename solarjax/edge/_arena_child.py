"""Print the smallest tensor arena in which TFLite Micro starts the model on standard input.

In too small an arena the interpreter may crash, so each size is tried in a process of its own.
"""

import os
import sys
from bisect import bisect_left

from tflite_micro.python.tflite_micro import runtime


def _starts(content: bytes, size: int) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        runtime.Interpreter.from_bytes(content, arena_size=size)
        os._exit(0)
    finally:
        os._exit(1)


if __name__ == "__main__":
    model = sys.stdin.buffer.read()
    sizes = range(16, int(sys.argv[1]), 16)
    print(sizes[bisect_left(sizes, True, key=lambda size: _starts(model, size))])
