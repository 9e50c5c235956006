"""The tables that only measuring reads."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.fuel import MODES

ByKind = Annotated[NDArray[np.int64], (np.int64, (3,))]


class Meter:
    """What is measured of one vehicle. Rows are indexed by slot."""

    type: int
    # Its speed a second ago, and for how many seconds in a row it has slowed.
    speed_mps: float
    slowing_s: int
    # The delay and stops already counted at earlier movements, and when the last was counted.
    since_s: float
    delay_s: float
    stops: int
    # The id of the last leader with which it was in a rear-end conflict, and when.
    closed_on: int
    closed_s: float


class NearMisses:
    """By kind of driver: the two kinds of conflict by TTC, and those by PET."""

    rear_end: ByKind
    crossing: ByKind
    encroaching: ByKind


class Usage:
    """By vehicle type: its `RoadLoad`, and the time in each operating mode."""

    rolling: float
    rotating: float
    drag: float
    mass_t: float
    scale_t: float
    waiting_to_enter: int
    modes_s: Annotated[NDArray[np.float64], (np.float64, (MODES,))]
