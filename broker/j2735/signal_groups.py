"""J2735's signal groups. Each connection has exactly one, and it is protected or permissive."""

import binascii
from collections.abc import Sequence
from typing import NamedTuple

from roadside.broker.client.device import number_in
from roadside.broker.messages import IntersectionMap, MapMovement
from roadside.broker.protocol.codec import MalformedError
from roadside.networks.layout.junctions import as_right_hand

#: J2735's number for a connection that is under no light.
ALWAYS_GREEN = 255

_FREE_NUMBERS = (*range(101, 255), *range(1, 101))


class Heads(NamedTuple):
    """The groups and overlaps that protect or permit a connection. A crosswalk has `walks`."""

    protecting: tuple[str, ...] = ()
    permitting: tuple[str, ...] = ()
    walks: tuple[str, ...] = ()


def group_numbers(groups: Sequence[str]) -> dict[str, int]:
    """The groups' ids if all are numbers that J2735 allows, or else their positions, from 1."""
    own = {group: number for group in groups if (number := number_in(group, 1, 254))}
    return own if len(own) == len(groups) else {g: n for n, g in enumerate(groups, start=1)}


def intersection_number(name: str) -> int:
    number = number_in(name, 0, 65535)
    return binascii.crc_hqx(name.encode(), 0) if number is None else number


def reference_id(name: str) -> dict[str, int]:
    """J2735 keeps the road regulator 0 for tests."""
    return {"region": 0, "id": intersection_number(name)}


def protects_only_lefts(intersection: IntersectionMap, group: str) -> bool:
    protected = (m.turn for m in intersection.movements if group in m.protected)
    turns = {as_right_hand(turn, intersection.drive_on) for turn in protected}
    return bool(turns) and turns <= {"left", "u-turn"}


class SignalGroups:
    """`heads` says what each number on a connection shows, so SPaT and MAP have the same numbers.

    A left turn that is protected and permitted takes its arrow's number, as in the field.
    Connections that fit no group get numbers from 101.
    """

    def __init__(self, intersection: IntersectionMap) -> None:
        self._map = intersection
        self._conflicts = {frozenset(pair) for pair in intersection.conflicts}
        self._crossed = intersection.walks_crossed()
        own = {movement.id: self._heads_of(movement) for movement in intersection.movements}
        self.heads: dict[int, Heads] = {}
        for group, number in group_numbers(intersection.groups).items():
            protected = {heads for heads in own.values() if group in heads.protecting}
            if len(protected) == 1 and protects_only_lefts(intersection, group):
                self.heads[number] = protected.pop()
            else:
                self.heads[number] = Heads((group,)) if protected else Heads((), (group,))
            if len(self.heads[number].protecting) > 1:  # a number must show its own group alone
                self.heads[number] = Heads((group,))
        permissive = [h for g in intersection.groups if (h := Heads((), (g,))) in own.values()]
        walks = {name: Heads(walks=tuple(c.groups)) for name, c in intersection.crosswalks.items()}
        numbers = {Heads(): ALWAYS_GREEN} | {heads: number for number, heads in self.heads.items()}
        free = (number for number in _FREE_NUMBERS if number not in self.heads)
        for heads in (*permissive, *own.values(), *walks.values()):
            if heads not in numbers:
                if (number := next(free, 0)) == 0:
                    raise MalformedError("it needs more than J2735's 254 signal groups")
                numbers[heads], self.heads[number] = number, heads
        self.of_movement = {name: numbers[heads] for name, heads in own.items()}
        self.of_crosswalk = {name: numbers[heads] for name, heads in walks.items()}
        self.heads = dict(sorted((numbers[h], h) for h in {*own.values(), *walks.values()}))

    def _heads_of(self, movement: MapMovement) -> Heads:
        """A turn that can have green with a walk across its exit is permissive."""
        protecting, permitting = self._map.heads_of(movement)
        # A flashing arrow's head protects the turn only as its group does.
        arrows = {name for name, own in self._map.overlaps.items() if own.flashing_arrow}
        protecting = [head for head in protecting if head not in arrows]
        yielding = [
            group
            for group in protecting
            if group in self._map.groups
            and any(
                frozenset((group, w)) not in self._conflicts for w in self._crossed[movement.id]
            )
        ]
        kept = (group for group in protecting if group not in yielding)
        return Heads(tuple(kept), (*yielding, *permitting))
