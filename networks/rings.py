"""Rings and barriers, laid out alike for checking a scenario and for running a controller."""

from collections.abc import Collection, Mapping, Sequence

# A ring lists its groups on each side of the barriers; a side lists each ring's groups there.
Nested = Sequence[Sequence[Sequence[str]]]


def barrier_sides(rings: Nested) -> Nested:
    """`[b][r]` lists the groups of ring `r` on side `b` of the barriers, in order."""
    return [
        [ring[index] if index < len(ring) else () for ring in rings]
        for index in range(max(map(len, rings)))
    ]


def concurrent_groups(sides: Nested) -> set[tuple[str, str]]:
    """The pairs, in both orders, that are in different rings with no barrier between them."""
    return {
        (first, second)
        for side in sides
        for index, ring in enumerate(side)
        for other in (*side[:index], *side[index + 1 :])
        for first in ring
        for second in other
    }


def group_splits_s(
    stated_s: Mapping[str, float | None], stages: Sequence[tuple[Collection[str], float]]
) -> dict[str, float]:
    """Each group's stated split, or else that of the stages which hold it."""
    return {
        group: split_s or sum(stage_s for groups, stage_s in stages if group in groups)
        for group, split_s in stated_s.items()
    }


def side_lengths_s(sides: Nested, splits_s: Mapping[str, float]) -> list[float]:
    """A side lasts as long as its longest ring."""
    return [max(sum(splits_s[group] for group in ring) for ring in side) for side in sides]
