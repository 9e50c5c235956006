"""A vehicle that a program drives. It has CACC, which takes over when the program falls silent."""

import math

from roadside.agents.remote.journal import Entry
from roadside.agents.remote.program import Remote
from roadside.agents.run.clock import next_multiple
from roadside.agents.run.context import Context
from roadside.agents.v2x.beacons import heard_beacons
from roadside.agents.v2x.requests import Requests
from roadside.broker.bus.answers import Answers
from roadside.broker.bus.base import Publication
from roadside.broker.messages import Advice, Event
from roadside.broker.protocol.vehicle_messages import (
    HeardBeacon,
    HeardTiming,
    RadarTarget,
    StopLine,
    VehicleCommand,
    VehicleState,
)
from roadside.controllers.steps import NEVER
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.driving.radio import SPAT_LIFE_S
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.micro.state import ACCELERATION, NO_COMMAND, SPEED
from roadside.traffic.micro.state import VehicleRow as Row

_RATE_HZ = 10
_RADAR_M = 200.0
# In real time the vehicle moves on meanwhile, so it cannot wait as long as a signal.
_REALTIME_TIMEOUT_S = 1.0


class RemoteVehicle(Remote):
    kinds = ("vehicle-state", "vehicle-command")
    mode = "waiting"
    wake_step = 0

    def __init__(
        self, name: str, vehicle_id: int, context: Context, engine: MicroEngine, requests: Requests
    ) -> None:
        timeout_s = context.network.scenario.control.timeout_s
        pacer = context.pacer
        timeout_s = min(timeout_s, _REALTIME_TIMEOUT_S) if pacer else timeout_s
        answers = Answers[VehicleCommand](
            timeout_s, lockstep=not pacer, noun="vehicle", question="state"
        )
        super().__init__(name, answers)
        self._id = vehicle_id
        self._context = context
        self._engine = engine
        self._clock = context.clock
        self._requests = requests
        self._period = pacer.tick_steps if pacer else max(self._clock.steps_per_s // _RATE_HZ, 1)
        self.wake_step = self._clock.step_from(engine.arrivals[vehicle_id].time_s)
        self._slot: int | None = None
        self._state: VehicleState | None = None
        engine.beacons(self._row)  # loaded now, since its first use would miss a real-time tick

    @property
    def _row(self) -> Row:
        return self._engine.vehicle(self._slot or 0)

    def is_due(self, step: int) -> bool:
        """Only while it is on the road."""
        if step < self.wake_step:
            return False
        self.wake_step = next_multiple(step, self._period)
        if self._slot is None:
            self._slot = self._engine.slot_of(self._id)
        elif self._row.id != self._id:
            self.wake_step = NEVER
            self.mode = "finished"
            self.tell(Event.of(self._clock.time_s, "trip-over", "its trip is over"))
        return self._slot is not None and self.wake_step != NEVER

    def compose(self) -> int:
        self._state = self._sense(self._row, self._state.seq + 1 if self._state else 0)
        return self._state.seq

    def send(self) -> None:
        if self._state:
            self._context.bus.publish(Publication(self.name, "vehicle-state", self._state))

    def obey(self, answer: Entry) -> None:
        row, command = self._row, answer.drive
        if command is None or row.id != self._id:  # a delayed answer can outlast the trip
            return
        self._context.bus.counts.delivered += 1
        row.commanded = ACCELERATION if command.speed_mps is None else SPEED
        if command.speed_mps is None and command.acceleration_mps2 is None:
            row.commanded, row.overruled = NO_COMMAND, False
        row.commanded_value = command.speed_mps or command.acceleration_mps2 or 0.0
        row.asked_lane = NONE
        if command.lane is not None and (cause := self._engine.ask_for_lane(row, command.lane)):
            self._report(Event.of(self._clock.time_s, "unknown-name", cause))
        if self.mode == "fallback":
            self._report(Event.of(self._clock.time_s, "in-charge", "the program is driving"))
        self.mode = "remote"

    def fall_back(self, cause: str) -> None:
        self._row.commanded, self._row.overruled, self._row.asked_lane = NO_COMMAND, False, NONE
        if self.mode != "fallback":
            self.mode = "fallback"
            self._report(Event.of(self._clock.time_s, "no-answer", f"{cause}: CACC takes over"))

    def tell(self, event: Event) -> None:
        self._context.bus.publish(Publication(self.name, "vehicle-event", event))

    def _report(self, event: Event) -> None:
        self._context.events.note(None, event, vehicle=self.name)
        self.tell(event)

    def _sense(self, row: Row, seq: int) -> VehicleState:
        scenario = self._context.network.scenario
        segment = self._engine.layout.segments[row.segment]
        time_s = self._clock.time_s
        x_m, y_m, heading_rad = self._engine.poses.of(row.segment, row.position_m)
        beacon = HeardBeacon(
            heard_s=round(max(row.beacon_s, 0.0), 3), acceleration_mps2=row.beacon_mps2
        )
        return VehicleState(
            seq=seq,
            time_s=time_s,
            id=self._id,
            speed_mps=row.speed_mps,
            acceleration_mps2=row.acceleration_mps2,
            x_m=x_m,
            y_m=y_m,
            heading_deg=(90 - math.degrees(heading_rad)) % 360,
            link=None if segment.link == NONE else scenario.links[segment.link].id,
            lane=None if segment.link == NONE else segment.lane,
            position_m=row.position_m,
            speed_limit_mps=segment.speed_mps,
            stop_line=(stop_line := self._stop_line(row)),
            radar=self._radar(row),
            spat=self._spat(row, stop_line),
            beacon=beacon if time_s - row.beacon_s <= scenario.radio.timeout_s else None,
            beacons=heard_beacons(scenario, self._engine, row),
            request_status=self._requests.answers.get(self._id),
            platoon=self._engine.platoon_of(row),
            overruled=bool(row.overruled),
        )

    def _stop_line(self, row: Row) -> StopLine | None:
        if (ahead := self._engine.signal_ahead(row)) is None:
            return None
        network = self._context.network
        index, distance_m = ahead
        movement = network.movements[network.scenario.movements[index].key]
        signal = network.signal_at[movement.node]
        return StopLine(signal=signal.id, movement=movement.id, distance_m=distance_m)

    def _radar(self, row: Row) -> RadarTarget | None:
        leader = self._engine.vehicle(row.leader)
        if row.leader == NONE or leader.segment == NONE or row.gap_m > _RADAR_M:
            return None
        return RadarTarget(
            id=leader.id,
            gap_m=row.gap_m,
            speed_mps=leader.speed_mps,
            acceleration_mps2=leader.acceleration_mps2,
        )

    def _spat(self, row: Row, stop_line: StopLine | None) -> HeardTiming | None:
        movements = self._context.network.scenario.movements
        if stop_line is None or self._clock.time_s - row.spat_s >= SPAT_LIFE_S:
            return None
        if movements[row.spat_movement].key != stop_line.movement:
            return None
        return HeardTiming(
            heard_s=round(row.spat_s, 3),
            green=bool(row.green_start_s == -math.inf),
            green_start_s=row.green_start_s if math.isfinite(row.green_start_s) else None,
            green_end_s=row.green_end_s if math.isfinite(row.green_end_s) else None,
            advice=Advice(
                speed_mps=row.advised_speed_mps or None,
                max_platoon_size=row.max_platoon_size or None,
            ),
        )
