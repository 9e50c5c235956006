"""From a scenario's coordinates to the page's."""

import math

import numpy as np
from numpy.typing import NDArray

from roadside.experiments.time_space import main_road
from roadside.networks.network import Network


class Projection:
    """Maps are wide, so a main road that runs north and south is turned to lie across them.

    The origin moves into the network, since a page gets 32-bit floats.
    """

    def __init__(self, network: Network) -> None:
        node = network.scenario.nodes[0]
        self._origin = complex(node.x_m, node.y_m)
        self.road = main_road(network)
        east = north = 0.0
        if self.road:
            first, last = self.road[0].approach, self.road[-1].departure
            east, north = network.edges[last.id][-1] - network.edges[first.id][0]
        self.turn_rad = -math.pi / 2 if abs(north) > 1.2 * abs(east) else 0.0

    def __call__(self, places_m: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Places are x + iy."""
        return np.asarray((places_m - self._origin) * np.exp(1j * self.turn_rad))
