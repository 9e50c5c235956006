"""Pedestrian signals: a walk starts with each green of its group."""

import math
from collections.abc import Iterator, Mapping

from roadside.broker.messages import Indication
from roadside.networks.crosswalks import pedestrian_clearance_s
from roadside.networks.network import Network
from roadside.networks.signals import Signal

# By the HCM, people still step off for this long once the walk has ended.
_LATE_START_S = 4.0


class Walks:
    """A group's minimum green covers its walk and clearance, so a walk is never cut short.

    A crosswalk shows walk without end if its group is always green. In flash it is dark, and
    people cross as where there is no signal.
    """

    def __init__(self, network: Network, signal: Signal) -> None:
        self._groups = [group for group in signal.groups if group.crosswalks]
        self._walks_s = {
            group.id: math.inf
            if all(group.id in stage.groups for stage in signal.stages)
            else group.walk_s + min(_LATE_START_S, pedestrian_clearance_s(network, group) / 2)
            for group in self._groups
        }
        self._shown: dict[str, Indication] = {group.id: "red" for group in self._groups}
        self._until_s: dict[str, float] = dict.fromkeys(self._shown, 0.0)

    def changes(
        self, states: Mapping[str, Indication], time_s: float
    ) -> Iterator[tuple[str, float]]:
        """Each crosswalk whose groups have changed, with the time until which people step off."""
        for group in self._groups:
            if (state := states[group.id]) == self._shown[group.id]:
                continue
            walk_s = self._walks_s[group.id]
            self._shown[group.id] = state
            self._until_s[group.id] = time_s + {"green": walk_s, "flash": math.inf}.get(state, 0.0)
            for crosswalk in group.crosswalks:
                serving = (other for other in self._groups if crosswalk in other.crosswalks)
                yield crosswalk, max(self._until_s[other.id] for other in serving)
