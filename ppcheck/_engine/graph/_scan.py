"""Run PyTensor's loop for a whole block of draws at once, with nothing compiled."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from pytensor.graph.basic import Apply

from ppcheck._engine.graph._draw_by_draw import Batch, Context, Function


def scan(
    node: Apply, body: Function, fallback: Function, inputs: Sequence[Batch], context: Context
) -> list[Batch]:
    """A state is a buffer, which each turn reads and writes at fixed offsets from itself."""
    info, (turns, *others) = node.op.info, inputs
    reads = [*info.mit_mot_in_slices, *info.mit_sot_in_slices, *info.sit_sot_in_slices]
    writes = [*info.mit_mot_out_slices, *[(0,)] * (len(reads) - len(info.mit_mot_out_slices))]
    remaining = iter(others)
    sequences, buffers, carried, lengths = (
        list(islice(remaining, count))
        for count in (info.n_seqs, len(reads), info.n_untraced_sit_sot, info.n_nit_sot)
    )
    constants, count = list(remaining), int(turns[0])
    if (
        info.as_while
        or not count
        or (turns != count).any()
        or any((length != count).any() for length in lengths)
        or any(
            buffer.shape[1] < count - min(read) + max(write, default=0)
            for buffer, read, write in zip(buffers, reads, writes, strict=True)
        )
    ):
        return fallback(inputs, context)
    is_random = any(isinstance(x, list) and x[0] is None for x in carried)
    size = max(context.size if is_random else 1, *map(len, inputs))
    # With time first, a turn's values lie together in memory.
    buffers = [np.broadcast_to(x, (size, *x.shape[1:])).swapaxes(0, 1).copy() for x in buffers]
    collected: list[list[np.ndarray]] = [[] for _ in lengths]
    for turn in range(count):
        arguments = [x[:, turn] for x in sequences]
        for buffer, read in zip(buffers, reads, strict=True):
            arguments += [buffer[turn + tap - min(read)].copy() for tap in read]
        results = iter(body([*arguments, *carried, *constants], context))
        for buffer, read, write in zip(buffers, reads, writes, strict=True):
            for tap in write:
                buffer[turn + tap - min(read)] = next(results)
        for values, result in zip(collected, results, strict=False):
            values.append(np.broadcast_to(result, (size, *result.shape[1:])))
        carried = list(results)
    return [*(x.swapaxes(0, 1) for x in buffers), *(np.stack(x, 1) for x in collected), *carried]
