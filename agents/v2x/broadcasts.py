"""What signals and vehicles broadcast: SPaT, and the BSMs that each roadside unit receives."""

from abc import abstractmethod

import numpy as np

from roadside.agents.intersection import Intersection, Signals
from roadside.agents.run.clock import AT_ONCE, Participant, next_multiple
from roadside.agents.run.context import Context
from roadside.broker.messages import BsmBatch, Message, VehicleReport
from roadside.controllers.steps import NEVER
from roadside.traffic.micro.engine import MicroEngine


class _Broadcast(Participant):
    """A message is left out if nothing in the run acts on it, and no program could overhear it."""

    kind: str

    def __init__(self, context: Context, signals: Signals) -> None:
        self._context, self._signals, self._heard = context, signals, context.heard
        self._was_left_out = False
        for signal in signals.all:
            signal.left_out[self.kind] = self._left_out

    def _is_wanted(self) -> bool:
        self._was_left_out = not (self.kind in self._heard or self._context.bus.may_be_overheard)
        return not self._was_left_out

    def _left_out(self, signal: Intersection) -> Message | None:
        return self._compose(signal) if self._was_left_out and signal.has_radio else None

    @abstractmethod
    def _compose(self, signal: Intersection) -> Message: ...


class SpatBroadcast(_Broadcast):
    """SPaT on every change, and every second, or in real time every tick."""

    kind = "spat"

    def __init__(self, context: Context, signals: Signals) -> None:
        super().__init__(context, signals)
        # A fork of a real-time run keeps this rate, and so the same results.
        self._period = context.pacer.tick_steps if context.pacer else context.clock.steps_per_s
        self._periodic_step, self._acted_step = 0, -1

    @property
    def next_step(self) -> int:
        if not (self._context.bus.address or "spat" in self._heard):
            return NEVER
        has_news = self._signals.changed and self._signals.acted_step > self._acted_step
        return AT_ONCE if has_news else self._periodic_step

    def act(self, step: int) -> None:
        advisor = self._context.options["advisor"]
        if advisor and step % self._context.clock.steps_per_s == 0:
            for signal in self._signals.all:
                signal.advice = advisor(signal.map, signal.observe())
        self._periodic_step = next_multiple(step, self._period)
        self._acted_step = step
        if self._is_wanted():
            for signal in self._signals.changed if step % self._period else self._signals.all:
                signal.broadcast()
            self._context.bus.flush()

    def _compose(self, signal: Intersection) -> Message:
        return signal.spat()


class BsmBroadcast(_Broadcast):
    """Every `radio.bsm_interval`, for each signal, the BSMs of the vehicles that approach it."""

    kind = "bsm"

    def __init__(self, context: Context, signals: Signals, engine: MicroEngine) -> None:
        super().__init__(context, signals)
        self._engine = engine
        self._movement_ids = list(context.network.movements)
        self._reports: tuple[int, list[list[VehicleReport]]] = -1, []
        interval_s = context.network.scenario.radio.bsm_interval_s
        self._period = max(round(interval_s * context.clock.steps_per_s), 1)
        self._due_step = 0

    @property
    def next_step(self) -> int:
        is_sent = "spat" in self._heard and (self._context.bus.address or "bsm" in self._heard)
        return self._due_step if is_sent else NEVER

    def act(self, step: int) -> None:
        self._due_step = next_multiple(step, self._period)
        if step % self._period == 0 and self._is_wanted():
            for signal in self._signals.all:
                if (batch := self._compose(signal)).vehicles:
                    signal.transmit("bsm", batch)

    def _compose(self, signal: Intersection) -> BsmBatch:
        clock = self._context.clock
        if self._reports[0] != clock.step:
            self._reports = clock.step, self._receive()
        return BsmBatch(time_s=clock.time_s, vehicles=self._reports[1][signal.index])

    def _receive(self) -> list[list[VehicleReport]]:
        """For each signal, what its roadside unit hears."""
        engine = self._engine
        contacts = self._engine.contacts()[:]
        contacts = contacts[~contacts["loses_bsm"]]
        cars = engine.vehicles_by_slot()[contacts["slot"]]
        x_m, y_m, heading_rad = engine.poses.at(cars["segment"], cars["position_m"])
        error_m = (contacts["along_m"] + 1j * contacts["across_m"]) * np.exp(1j * heading_rad)
        x_m, y_m = x_m + error_m.real, y_m + error_m.imag
        motion = [x_m, y_m, cars["speed_mps"], (90 - np.degrees(heading_rad)) % 360]
        motion += [cars["acceleration_mps2"], cars["length_m"]]
        reports: list[list[VehicleReport]] = [[] for _ in self._signals.all]
        ids = map(self._movement_ids.__getitem__, contacts["movement"].tolist())
        made = map(VehicleReport, cars["id"].tolist(), *np.round(motion, 2).tolist(), ids)
        for signal, report in zip(contacts["signal"].tolist(), made, strict=True):
            reports[signal].append(report)
        return reports
