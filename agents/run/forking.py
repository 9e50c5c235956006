"""What a fork shares with its run, what it leaves behind, and how its future is drawn afresh.

A fork is a deep copy. So a run keeps its state in plain objects, with no closure over that state
and no stored view of an engine's table. The engines, the buses and the trip log copy themselves.
"""

import threading
from copy import deepcopy
from typing import Any

from roadside.agents.options.declared import INDOORS, has_remote
from roadside.agents.run.assembly import Parts
from roadside.common.errors import RoadsideError
from roadside.common.garbage import no_collections
from roadside.traffic.arrivals import blur_listed, draw_arrivals, vehicle_names


@no_collections()
def copy_run(attributes: dict[str, Any], parts: Parts, memo: dict[int, Any]) -> dict[str, Any]:
    """A deep copy of a model's attributes. `memo` gives the stand-in for what is not copied."""
    context, signals = parts.context, parts.signals.all
    if has_remote(context.options):
        raise RoadsideError(
            "fork: a program outside runs a signal or a vehicle, and cannot be copied with the run"
        )
    shared = [context.network, context.network.scenario, *(signal.map for signal in signals)]
    outward = [participant for participant in parts.participants if participant.is_outward]
    left_behind = [*outward, parts.resources, *(signal.on_report for signal in signals)]
    memo |= {id(thing): thing for thing in shared} | dict.fromkeys(map(id, left_behind))
    memo[id(context.clock.stopping)] = threading.Event()
    try:
        copied, twin = deepcopy((attributes, parts), memo)
    except TypeError as error:
        raise RoadsideError(
            f"fork: a controller, an agent or the model holds what cannot be copied ({error}); "
            "keep files, sockets and locks outside them, or define __deepcopy__"
        ) from error
    twin.participants[:] = filter(None, twin.participants)
    vars(twin.context.options).update(INDOORS)
    return copied


def redraw_future(parts: Parts, seed: int) -> None:
    """Replace the vehicles and pedestrians that have yet to arrive."""
    context = parts.context
    network, engine = context.network, context.engine
    arrivals = draw_arrivals(network, context.options["demand"], network.scenario.duration_s, seed)
    blur_listed(network, arrivals, context.clock.time_s, seed)
    engine.redraw_future(arrivals, seed)
    context.names.clear()
    context.names.update(vehicle_names(network, engine.arrivals))
    context.crosswalks.expect_arrival()
    if "request" in context.heard:
        parts.requests.look_for_requesters()
