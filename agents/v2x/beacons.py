"""The beacons that one vehicle hears, for the program that drives it."""

from roadside.broker.protocol.vehicle_messages import Beacon
from roadside.networks.scenario import Scenario
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.micro.state import VehicleRow

# More would make each state that goes over MQTT many times longer.
_MOST_BEACONS = 20


def heard_beacons(scenario: Scenario, engine: MicroEngine, row: VehicleRow) -> list[Beacon]:
    """The nearest first."""
    heard = []
    for beacon in engine.beacons(row)[:_MOST_BEACONS].tolist():
        slot, _, _, position_m, speed_mps, acceleration_mps2, movement = beacon
        sender = engine.vehicle(slot)
        segment = engine.layout.segments[sender.segment]
        heard.append(
            Beacon(
                id=sender.id,
                link=None if segment.link == NONE else scenario.links[segment.link].id,
                lane=engine.lane_of(sender),
                position_m=round(position_m, 2),
                speed_mps=round(speed_mps, 2),
                acceleration_mps2=round(acceleration_mps2, 2),
                movement=scenario.movements[movement].key if movement >= 0 else None,
            )
        )
    return heard
