"""Random draws that depend on a vehicle's key alone, never on the order of events.

So two runs that differ in penetration, control or engine meet the same drivers on the same routes.
"""

import math

import numpy as np

from roadside.traffic.compiler.jit import kernel

TURNS, EXITS, EQUIPMENT, DRIVER, V2V, SPAT, BSM, REQUEST = range(8)


@kernel
def uniform(key: int, stream: int, index: int) -> float:
    """The `index`-th number in [0, 1) of one of a key's streams, by SplitMix64's mixing."""
    z = np.uint64(key) + np.uint64(index * 8 + stream + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def normal(key: int, stream: int, index: int) -> float:
    """A standard normal number, by Box and Muller, from the draws `2 · index` and the next."""
    radius = math.sqrt(-2 * math.log(1 - uniform(key, stream, 2 * index)))
    return radius * math.cos(2 * math.pi * uniform(key, stream, 2 * index + 1))
