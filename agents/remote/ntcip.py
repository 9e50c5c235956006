"""Between the NTCIP agents and the signals: writes go in before they act, and status comes out."""

import logging
from typing import cast, get_args

from roadside.agents.intersection import Intersection, Signals
from roadside.agents.remote.journal import Entry
from roadside.agents.run.clock import Participant, next_multiple
from roadside.agents.run.context import Context
from roadside.broker.messages import Coordination, PreemptionStep, Report
from roadside.broker.ntcip.agent import Agents
from roadside.broker.ntcip.mib import CabinetStatus, Mib, Target, Write
from roadside.broker.ntcip.snmp import Address, read_community
from roadside.common.errors import InputError

_RATE_HZ = 10


def apply_write(
    context: Context, signal: Intersection, target: Target, name: str, on: bool
) -> None:
    if target == "detector":
        context.detectors.actuate(signal.index, name, on, context.clock.time_s)
    elif target == "button":  # one that is held down keeps calling
        if on:
            signal.press_button(name)
        signal.set_input("pedestrian-call", name, on)
    else:
        signal.set_input(target, name, on)


class _Site:
    """One signal, its objects, and what its controller has reported."""

    def __init__(self, signal: Intersection) -> None:
        self.signal = signal
        self.mib = Mib(signal.map)
        self.plan, self.is_free = 1, True
        self.preemption: tuple[str, PreemptionStep] | None = None
        self.written_s = 0.0
        # The ends of pulses shorter than a tick, held over so that each pulse lasts one.
        self.deferred: list[Write] = []
        self.forced_off: set[str] = set()
        signal.on_report = self.hear

    def hear(self, report: Report) -> None:
        if report.kind == "plan":
            self.plan = int(report.id)
        elif report.kind in get_args(Coordination):
            self.is_free = report.kind == "free"
        elif report.kind in get_args(PreemptionStep):
            step = cast(PreemptionStep, report.kind)
            self.preemption = None if step == "resume" else (report.id, step)


class NtcipInputs(Participant):
    """Ten times in a simulated second, passes what was written to the signals."""

    is_outward = True
    next_step = 0

    def __init__(self, context: Context, signals: Signals) -> None:
        options = context.options
        if not signals.all:
            raise InputError("ntcip_port: the scenario has no signals")
        self.context, self._signals = context, signals
        self.sites = [_Site(signal) for signal in signals.all]
        self.period = max(context.clock.steps_per_s // _RATE_HZ, 1)
        first = Address(options["ntcip_host"], options["ntcip_port"] or 0)
        community = read_community(options["ntcip_community_file"])
        self.agents = Agents([site.mib for site in self.sites], first, community)
        logging.getLogger("roadside").warning(
            "NTCIP: signal %r answers at %s%s. %s",
            signals.all[0].id,
            first,
            ", and each next one on the next port" * (len(self.sites) > 1),
            "Writes need the community that you set."
            if community
            else "With no write community set, it takes only reads.",
        )

    def close(self) -> None:
        self.agents.close()

    def act(self, step: int) -> None:
        self.next_step = next_multiple(step, self.period)
        time_s = self.context.clock.time_s
        for site in self.sites:
            with self.agents.lock:
                mib = site.mib
                if mib.was_written:
                    site.written_s = time_s
                    mib.was_written = False
                elif 0 < mib.backup_time_s <= time_s - site.written_s:
                    mib.release_all()
                writes = [*site.deferred, *mib.writes]
                mib.writes = []
                site.deferred = []
            self._apply(site, writes)
        self._signals.wake_on_detectors(step)

    def _apply(self, site: _Site, writes: list[Write]) -> None:
        """The last write to each input holds, but a pulse within one tick still lasts that tick."""
        turned_on = {(target, name) for target, name, on in writes if on}
        for (target, name), on in {(target, name): on for target, name, on in writes}.items():
            if not on and (target, name) in turned_on:
                site.deferred.append(Write(target, name, False))
                on = True
            step, write = self.context.clock.step, (target, name, on)
            self.context.journal.add(Entry(step=step, signal=site.signal.id, write=write))
            apply_write(self.context, site.signal, *write)
        site.forced_off.update(site.signal.inputs.on.get("force-off", ()))


class NtcipStatus(Participant):
    """Gives the agents each signal's state, once the signal has acted."""

    is_outward = True
    next_step = 0

    def __init__(self, inputs: NtcipInputs) -> None:
        self._inputs = inputs

    def act(self, step: int) -> None:
        self.next_step = next_multiple(step, self._inputs.period)
        self._inputs.context.detectors.poll()
        for site in self._inputs.sites:
            status = self._status(site)
            with self._inputs.agents.lock:
                site.mib.status = status
                for group in site.forced_off.difference(site.signal.inputs.on.get("force-off", ())):
                    site.forced_off.remove(group)
                    site.mib.clear_force_off(group)

    def _status(self, site: _Site) -> CabinetStatus:
        context, signal, cabinet = self._inputs.context, site.signal, site.signal.cabinet
        states = context.detectors.states[signal.index]
        inputs = signal.inputs.on
        occupied = [detector for detector in signal.map.detectors if states[detector.id]]
        preemptions: dict[str, PreemptionStep | None] = dict.fromkeys(inputs.get("preemption", ()))
        preemptions.update([site.preemption] if site.preemption else [])
        return CabinetStatus(
            time_s=context.clock.time_s,
            groups=dict(cabinet.states),
            overlaps=dict(cabinet.overlaps.states),
            walks=dict(cabinet.walks.states),
            timing=cabinet.groups.in_service(context.clock.step),
            next_groups=cabinet.groups_next(),
            calls=[*(g for detector in occupied for g in detector.groups), *inputs.get("call", ())],
            pedestrian_calls=list(cabinet.walks.calls),
            detectors=[detector.id for detector in occupied],
            preemptions=preemptions,
            plan=None if site.is_free else site.plan,
            in_flash=cabinet.in_flash,
        )
