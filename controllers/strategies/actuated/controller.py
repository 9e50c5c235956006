"""The actuated controller."""

from roadside.broker.messages import Command, IntersectionMap, Observation
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.detection import Detection
from roadside.controllers.strategies.actuated.layout import RingLayout
from roadside.controllers.strategies.actuated.preemption import Preemptor
from roadside.controllers.strategies.actuated.schedule import Schedule
from roadside.controllers.strategies.actuated.sequencer import Sequencer
from roadside.controllers.strategies.base import Controller

# How often to recheck a call that cannot be served yet, and a junction at rest.
_POLL_S, _AT_REST_S = 1.0, 60.0


class Actuated(Controller):
    """A NEMA ring-and-barrier controller, which times its own clearances and walks.

    The controller decides only at the wake times and on the calls that it asked for. Extra
    observations change nothing.
    """

    reads_queues = False

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        steps = self._steps = Steps(intersection)
        self._poll, self._at_rest = steps.at_least(_POLL_S), steps.at_least(_AT_REST_S)
        self._detection = Detection(intersection, steps)
        self._phases = list(self._detection.phases.values())
        self._layout = RingLayout(intersection, self._detection.phases)
        self._sequencer = Sequencer(intersection, self._layout)
        self._schedule = Schedule(intersection, self._detection, self._sequencer)
        self._preemptor = Preemptor(intersection, self._sequencer)
        self._wake = self._lights_due = LONG_AGO
        self._awaited: list[str] = []
        # A subclass may set this to run free of the plan's cycle.
        self._runs_free = False
        # True from joining a run until the lights found there have given way to the first stages.
        self._is_joining = False

    def decide(self, observation: Observation) -> Command:
        now = self._steps.at(observation.time_s)
        sequencer = self._sequencer
        is_news = self._detection.read(observation, now, self._awaited)
        if self._wake == LONG_AGO:
            self._start(observation, now)
        if is_news or now >= self._wake:
            self._preemptor.shown = observation.groups
            self._wake = max(min(self._run(now), now + self._at_rest), now + 1)
        starts_s = {g: self._steps.seconds(at) for g, at in sequencer.green_starts().items()}
        command = Command(
            seq=observation.seq,
            groups={phase.id: phase.colour for phase in self._phases if phase.colour != "red"},
            walks={p.id: p.walk.state for p in self._phases if p.walk} or None,
            next_groups=sequencer.next_groups or None,
            green_starts_s=starts_s or None,
            wake_s=self._steps.seconds(self._wake),
            wake_on=self._awaited,
            terminations=sequencer.terminations or None,
            reports=sequencer.reports or None,
        )
        sequencer.terminations.clear()
        sequencer.reports.clear()
        return command

    def take_over(self, observation: Observation, dwelling: str | None) -> None:
        """Begin during a pre-emption, from the lights that another controller has left.

        `dwelling` is the pre-emption whose dwell that controller is known to have reached.
        """
        now = self._wake = self._steps.at(observation.time_s)
        self._adopt_lights(observation, now)
        self._preemptor.take_over(now, observation.inputs["preemption"], dwelling)

    def _adopt_lights(self, observation: Observation, now: int) -> None:
        self._schedule.join(self._schedule.number_at(now), now)
        self._sequencer.start_in([], now, ())
        # How long each light has shown is not known, so each is timed from now.
        for phase in self._phases:
            shown = observation.groups[phase.id]
            if shown in ("green", "yellow"):
                phase.begin(now)
            if shown == "yellow":
                phase.end(now)
            if phase.walk and observation.walks.get(phase.id) in ("walk", "clearance"):
                phase.walk.begin(now)
                phase.walk.cut_walk(now)

    def _start(self, observation: Observation, now: int) -> None:
        """After a restart, the monitor judges the first command against the last one before."""
        if not now:
            self._schedule.join(self._schedule.number_at(now), now)
            self._sequencer.start_in(self._layout.first_stages(self._schedule.timed), now, None)
            return
        for phase in self._phases:
            if observation.groups[phase.id] == "red":
                phase.assume_red_clearance(now)
        if "preemption" in observation.inputs:
            self.take_over(observation, None)
        else:
            self._adopt_lights(observation, now)
            self._is_joining = True

    def _run(self, now: int) -> int:
        phases, preemptor, inputs = self._phases, self._preemptor, self._detection.inputs
        if now >= self._lights_due:
            for phase in phases:
                phase.advance(now)
        self._awaited = []
        by_request = self._detection.preemptions_by_request
        wake = preemptor.run(now, inputs.get("preemption", ()), by_request)
        if self._is_joining:
            first = self._layout.first_stages(self._schedule.timed)
            due = None if preemptor.active else self._sequencer.steer(first, now)
            self._is_joining, wake = due is not None, min(wake, NEVER if due is None else due)
        is_disturbed = (
            self._runs_free
            or self._is_joining
            or preemptor.active is not None
            or (bool(inputs) and any(p.in_service and (p.held or p.forced_off) for p in phases))
        )
        wake = min(wake, self._schedule.run(now, is_disturbed=is_disturbed))
        if preemptor.active is None and not self._is_joining:
            wake = min(wake, self._sequence(now))
            if (inputs and preemptor.entering(now)) or (
                not is_disturbed and self._schedule.can_recover(now)
            ):
                wake = now
        self._lights_due = min([phase.advance(now) for phase in phases])
        return min(wake, self._lights_due)

    def _sequence(self, now: int) -> int:
        wake = self._sequencer.run(now)
        if self._sequencer.is_waiting:
            self._awaited = self._detection.could_call()
            for phase in self._phases:
                if (since := phase.waits_since) != NEVER:  # a delayed call lies ahead
                    wake = min(wake, since if since > now else now + self._poll)
                elif phase.in_service and phase.walk and phase.walk.waits_since != NEVER:
                    wake = min(wake, now + self._poll)
        return wake
