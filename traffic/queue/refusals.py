"""What a scenario may ask for that point queues cannot do."""

from roadside.common.errors import InputError
from roadside.networks.scenario import Scenario
from roadside.networks.schema.fault_script import ScriptedFault


def check_point_queues(scenario: Scenario) -> None:
    if scenario.control.queues == "bsm":
        raise InputError("control.queues: the queue engine has no BSMs to estimate queues from")
    for link in scenario.links:
        if link.lane_use:
            _refuse(f"link {link.id!r}, lane_use", "lanes", "links.*.lane_use=[]")
        if link.type_speeds_mps:
            _refuse(f"link {link.id!r}, type_speeds", "vehicle types", "links.*.type_speeds={}")
    for number, demand in enumerate(scenario.demand, start=1):
        if demand.cacc:
            _refuse(f"demand {number}, cacc", "car-following", "demand.*.cacc=0")
        for stop in demand.stops:
            if stop.bay or stop.leave_after_s:
                key = "bay" if stop.bay else "leave_after"
                _refuse(f"demand {number}, stops, {key}", "bus stops", "demand.*.stops=[]")
    for number, fault in enumerate(scenario.faults, start=1):
        check_closure(f"fault {number}", fault)


def check_closure(place: str, fault: ScriptedFault) -> None:
    if fault.lanes:
        raise InputError(f"{place}, lanes: the queue engine has no lanes, and closes whole links")


def _refuse(place: str, lacking: str, override: str) -> None:
    raise InputError(
        f"{place}: the queue engine has no {lacking}; use the micro engine, or set {override}"
    )
