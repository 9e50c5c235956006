"""Where, along two connectors of a junction, vehicles on them would touch."""

import math

import numpy as np
from numpy.typing import NDArray

from roadside.networks.layout import junctions
from roadside.networks.layout.junctions import Indices, ResolvedMovement
from roadside.networks.network import Network
from roadside.traffic.compiler.jit import entry_point
from roadside.traffic.compiler.tables import Table, table
from roadside.traffic.micro.build.connectors import Connectors, Floats
from roadside.traffic.micro.state import Conflict

_TOUCHING_M = 2.2
_SHORTEST_MERGE_M = 5.0
# With less room than this before the oncoming lanes, a turner waits at the stop line.
_LEAST_ROOM_INSIDE_M = 2.0

Flags = NDArray[np.bool_]


def find_conflicts(network: Network, connectors: Connectors) -> tuple[Indices, Table[Conflict]]:
    """Two rows for every conflict, one from each side, and the connector that owns each row.

    Rows are sorted by owner, then by position along the owner. `foe` also indexes `connectors`.
    """
    pairs, merges = _meeting_pairs(network, connectors)
    points = np.empty((2, *pairs.shape), np.intp)
    nearest_m2 = np.empty((2, connectors.points_m.shape[1]))
    _find_near_points(connectors.points_m, connectors.spacing_m, pairs, nearest_m2, points)
    starts_m, ends_m = connectors.positions_m[pairs, points]
    # A merge lasts to the end of both connectors.
    lengths_m = connectors.length_m[pairs]
    merge_starts_m = np.maximum(np.minimum(starts_m, lengths_m - _SHORTEST_MERGE_M), 0)
    starts_m, ends_m = np.where(merges, (merge_starts_m, lengths_m), (starts_m, ends_m))

    own, foe, start_m = pairs.T.ravel(), pairs[::-1].T.ravel(), starts_m.T.ravel()
    order = np.lexsort((start_m, own))
    # Rows 2k and 2k + 1 are the two sides of one conflict.
    other_side = np.arange(len(own)) ^ 1
    merges = merges.repeat(2)
    gives_way, oncoming, equal = _ranks(network, connectors, own, foe)
    regular = ~(connectors.irregular[own] | connectors.irregular[foe])
    waits = gives_way & ~gives_way[other_side] & oncoming & ~connectors.irregular[own]
    first_m = np.full(len(connectors.length_m), np.inf)
    np.minimum.at(first_m, own[waits], start_m[waits])
    waits &= first_m[own] >= _LEAST_ROOM_INSIDE_M
    clear_m = np.where(merges, start_m, ends_m.T.ravel())
    exits = np.lexsort((clear_m, own))
    conflicts = table(
        Conflict,
        len(order),
        foe=foe[order],
        merges=merges[order],
        gives_way=gives_way[order],
        waits_inside=waits[order],
        foe_waits_inside=waits[other_side][order],
        zips=(merges & regular & equal)[order],
        start_m=start_m[order],
        foe_start_m=starts_m[::-1].T.ravel()[order],
        foe_end_m=ends_m[::-1].T.ravel()[order],
        clear_m=clear_m[order],
        exit_m=clear_m[exits],
        exit_mirror=np.argsort(order)[other_side][exits],
    )
    return own[order], conflicts


def _meeting_pairs(network: Network, connectors: Connectors) -> tuple[Indices, Flags]:
    """The pairs of connectors that cross or merge, in two rows, and whether each pair merges."""
    entries, exits = junctions.port_ranks(
        network.movements.values(), connectors.movement, connectors.lane, connectors.to_lane
    )
    bounds = connectors.bounds.tolist()
    found = [np.empty((2, 0), np.intp)]
    for movements in network.movements_at.values():
        indices = [network.movement_index[movement.id] for movement in movements]
        rows = np.array([row for i in indices for row in range(bounds[i], bounds[i + 1])], np.intp)
        paths = entries[rows], exits[rows]
        meet = junctions.paths_meet((paths[0][:, None], paths[1][:, None]), paths)
        found.append(rows[np.array(np.nonzero(meet & (rows[:, None] < rows)))])
    pairs = np.concatenate(found, axis=1)
    return pairs, exits[pairs[0]] == exits[pairs[1]]


@entry_point
def _find_near_points(
    points_m: Floats, spacing_m: Floats, pairs: Indices, nearest_m2: Floats, found: Indices
) -> None:
    """Fill `found` with the first and the last point of each connector that lie near its foe.

    `nearest_m2` is scratch space, since kernels cannot allocate.
    """
    count = points_m.shape[1]
    for pair in range(pairs.shape[1]):
        own, foe = pairs[0, pair], pairs[1, pair]
        for i in range(count):
            nearest_m2[1, i] = math.inf
        closest_m2 = math.inf
        for i in range(count):
            x_m, y_m = points_m[own, i, 0], points_m[own, i, 1]
            least_m2 = math.inf
            for j in range(count):
                east_m, north_m = x_m - points_m[foe, j, 0], y_m - points_m[foe, j, 1]
                apart_m2 = east_m * east_m + north_m * north_m
                least_m2 = min(least_m2, apart_m2)
                nearest_m2[1, j] = min(nearest_m2[1, j], apart_m2)
            nearest_m2[0, i], closest_m2 = least_m2, min(closest_m2, least_m2)
        # Allow for the spacing of the points, and for paths that must cross by the order of the
        # junction's legs but are drawn apart.
        reach_m = math.hypot(_TOUCHING_M, max(spacing_m[own], spacing_m[foe]) / 2)
        reach_m = max(reach_m, math.sqrt(closest_m2) + 1.0)
        for side in range(2):
            first, last = 0, count - 1
            while math.sqrt(nearest_m2[side, first]) > reach_m:
                first += 1
            while math.sqrt(nearest_m2[side, last]) > reach_m:
                last -= 1
            found[0, side, pair], found[1, side, pair] = first, last


def _ranks(network: Network, connectors: Connectors, own: Indices, foe: Indices) -> list[Flags]:
    """Three flags for each pair: `own` gives way; `foe` is oncoming traffic for a turn at a signal;
    and the two have equal right, with neither signal nor stop sign.
    """
    movements = list(network.movements.values())

    def rank(a: ResolvedMovement, b: ResolvedMovement) -> tuple[bool, bool, bool, bool]:
        alongside = a.approach is b.approach
        gives_way = not alongside and junctions.gives_way(a, b)
        if a.node in network.signal_at:
            across = a.right_hand_turn in ("left", "u-turn") and not a.given.uncontrolled
            return alongside, gives_way, across and junctions.opposing(a, b), False
        ranked = gives_way or (not alongside and junctions.gives_way(b, a))
        equal = not (ranked or "stop" in (a.approach.sign, b.approach.sign))
        return alongside, gives_way, False, equal

    keys = connectors.movement[own] * len(movements) + connectors.movement[foe]
    distinct, place = np.unique(keys, return_inverse=True)
    first, second = np.array(np.divmod(distinct, len(movements))).tolist()
    ranks = [rank(movements[i], movements[j]) for i, j in zip(first, second, strict=True)]
    alongside, by_rule, oncoming, equal = np.array(ranks, bool).reshape(-1, 4)[place].T
    # On one approach, a driver in the wrong lane gives way to drivers in the proper lane.
    by_lane = connectors.irregular[own] & ~connectors.irregular[foe]
    return [np.where(alongside, by_lane, by_rule), oncoming, equal]
