"""Turn instructions into a program of interpreter.c: choose those that are needed, and give their blocks a place."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solarjax.models.fused._instructions import OPERATIONS, VECTOR, Block, Buffer, Instruction, Stage

_MOST_BUFFERS = 12  # as in interpreter.c


class Loop(NamedTuple):
    chunks: int  # of the batch, a task each
    steps: int
    reverse: bool


class Program(NamedTuple):
    code: np.ndarray  # interpreter.c's `program`
    scratch: int  # floats for each task


def with_sums_in_products(instructions: Sequence[Instruction]) -> list[Instruction]:
    """Turn each sum with a product that nothing else reads into one instruction, which saves a pass over memory."""
    readers = Counter(source.block for instruction in instructions for source in instruction.sources)
    products = {i.target: i for i in instructions if i.operation == "product" and readers[i.target.block] == 1}

    def merged(total: Instruction) -> Instruction:
        for term, other in zip(total.sources, total.sources[::-1]) if total.operation == "add" else ():
            product = products.get(term)
            if product and (product.stage, product.sizes[:2]) == (total.stage, total.sizes[:2]):
                return product._replace(operation="product_add", target=total.target, sources=(*product.sources, other))
        return total

    return list(map(merged, instructions))


def needed_for(
    instructions: Sequence[Instruction], results: Iterable[Block], given: Collection[Block] = ()
) -> list[Instruction]:
    """Return the instructions that `results` depend on, in their order, but for those that write what is `given`."""
    reads: dict[Block, set[Block]] = defaultdict(set)
    for instruction in instructions:
        reads[instruction.target.block].update(source.block for source in instruction.sources)
    needed: set[Block] = set()
    waiting = list(results)
    while waiting:
        block = waiting.pop()
        if block not in needed and block not in given:
            needed.add(block)
            waiting += reads[block]
    return [instruction for instruction in instructions if instruction.target.block in needed]


def blocks_of(instructions: Iterable[Instruction]) -> list[Block]:
    """Return the blocks that instructions write or read, each once, and without the kernel's buffers."""
    blocks = (operand.block for i in instructions for operand in (i.target, *i.sources))
    return [block for block in dict.fromkeys(blocks) if not isinstance(block, Buffer)]


def _scratch_offsets(instructions: Sequence[Instruction], elsewhere: Collection[Block]) -> tuple[dict[Block, int], int]:
    """Return each block's offset in the scratch, and the size of that.

    A block that is used within one step takes the place that was freed last, which is likely to be in the cache.
    """
    lasting = set(blocks_of(i for i in instructions if i.stage != Stage.EACH_STEP))
    last_use = {block: position for position, i in enumerate(instructions) for block in blocks_of([i])}
    offsets: dict[Block, int] = {}
    free: dict[int, list[int]] = defaultdict(list)  # by size
    end = 0
    for position, instruction in enumerate(instructions):
        blocks = [block for block in blocks_of([instruction]) if block not in elsewhere]
        for block in (block for block in blocks if block not in offsets):
            if block not in lasting and free[block.size]:
                offsets[block] = free[block.size].pop()
            else:
                offsets[block], end = end, end + block.size
        for block in blocks:
            if block not in lasting and last_use[block] == position:
                free[block.size].append(offsets[block])
    return offsets, end + VECTOR  # a slice's last vector may reach past its block


def assemble(
    instructions: Sequence[Instruction], loop: Loop, buffers: Sequence[Buffer], placed: dict[Block, tuple[Buffer, int]]
) -> Program:
    """Return the program that runs these instructions.

    Args:
        instructions: In their order within each stage.
        loop: How they are repeated.
        buffers: The kernel's arguments after the code, and its results before the scratch.
        placed: The buffer and the offset of each block that is not to be in the scratch.
    """
    ordered = sorted(instructions, key=lambda instruction: instruction.stage)
    offsets, size = _scratch_offsets(ordered, placed)
    scratch = Buffer(Stage.EACH_STEP, chunk_stride=size)
    table = [Buffer(Stage.BEFORE), *buffers, scratch]
    places = placed | {buffer: (buffer, 0) for buffer in buffers} | {b: (scratch, at) for b, at in offsets.items()}
    code = [*loop, *(sum(instruction.stage == stage for instruction in ordered) for stage in Stage)]
    for buffer in table:
        code += [buffer.chunk_stride, buffer.step_stride]
    code += [0, 0] * (_MOST_BUFFERS - len(table))
    for instruction in ordered:
        code += [OPERATIONS.index(instruction.operation), *instruction.sizes]
        for block, offset, *strides in (instruction.target, *(3 * instruction.sources)[:3]):
            buffer, start = places[block]
            code += [table.index(buffer), start + offset, *strides]
    return Program(np.array(code, np.int32), size)
