"""From a position on a segment to a place on the map."""

import numpy as np
from numpy.typing import NDArray

from roadside.networks import geometry
from roadside.traffic.micro.layout import Layout

Floats = NDArray[np.float64]


class Poses:
    """Segment `i` spans `2i` to `2i + 1` on one axis, so a single interpolation serves all."""

    def __init__(self, layout: Layout) -> None:
        self._lengths_m = layout.segments["length_m"]
        along = [geometry.distances_m(line) for line in layout.lines]
        self._axis = np.concatenate([2 * i + d / max(d[-1], 1e-9) for i, d in enumerate(along)])
        self._points = np.concatenate(layout.lines) @ np.array([1, 1j])

    def at(self, segments: NDArray[np.int32], positions_m: Floats) -> tuple[Floats, Floats, Floats]:
        """x and y in metres, and the heading in radians anticlockwise from east."""
        share = np.clip(positions_m / self._lengths_m[segments], 1e-4, 1)
        here = np.interp(2 * segments + share, self._axis, self._points)
        before = np.interp(2 * segments + share - 1e-4, self._axis, self._points)
        return here.real, here.imag, np.angle(here - before)
