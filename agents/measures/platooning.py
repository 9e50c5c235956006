"""Near misses and platoons, from the micro engine's counters. The warm-up is left out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadside.agents.measures.recorder import Tally
from roadside.traffic.engine import KIND_NAMES
from roadside.traffic.micro.engine import MicroEngine


def _engine(tally: Tally) -> MicroEngine | None:
    engine = tally.recorder.context.engine
    return engine if isinstance(engine, MicroEngine) else None


def platooned_share(tally: Tally) -> float | None:
    return tally.mean(tally.totals.platooned_m, tally.totals.sampled_m)


def platoon_sizes(tally: Tally) -> dict[str, int] | None:
    if (engine := _engine(tally)) is None:
        return None
    # Those that are n-th or later in their platoon, less those that are later still.
    counts = -np.diff(engine.places_at_lines, append=0)
    return {str(index + 1): int(counts[index]) for index in np.flatnonzero(counts)}


def conflict_count(name: str, tally: Tally) -> int | None:
    engine = _engine(tally)
    return _counts(engine.near_misses)[name] if engine else None


def safety(tally: Tally) -> dict[str, Any] | None:
    if (engine := _engine(tally)) is None:
        return None
    network, rows = tally.recorder.context.network, engine.near_misses
    at = {
        node: rows[[network.movement_index[movement.id] for movement in movements]]
        for node, movements in network.movements_at.items()
    }
    junctions = {node: _by_kind(own) for node, own in at.items() if any(_counts(own).values())}
    return _by_kind(rows) | {"by_junction": junctions}


def _by_kind(rows: NDArray[Any]) -> dict[str, Any]:
    kinds = {name: _counts(rows, index) for index, name in enumerate(KIND_NAMES)}
    return _counts(rows) | {"by_kind": kinds}


def _counts(rows: NDArray[Any], kind: int | slice = slice(None)) -> dict[str, int]:
    rear_end, crossing, pet = (int(rows[name][:, kind].sum()) for name in rows.dtype.names or ())
    return {"ttc_conflicts": rear_end + crossing, "rear_end": rear_end, "pet_conflicts": pet}
