"""A process beside the emulator that republishes its messages in J2735, and reads a device's."""

import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import aiomqtt

from roadside.broker.client.controller import ControllerClient, Decide
from roadside.broker.client.device import STALE_S, Troubles, relay
from roadside.broker.j2735 import dsrc
from roadside.broker.j2735.frames import (
    BSM,
    MAP,
    SPAT,
    SRM,
    SSM,
    decode_frame,
    encode_frame,
    from_hex,
)
from roadside.broker.j2735.geometry import TangentPlane
from roadside.broker.j2735.requests import RequestTranslator
from roadside.broker.j2735.signal_groups import intersection_number
from roadside.broker.j2735.translate import Translator, is_in_flash, read_colours
from roadside.broker.messages import (
    BsmBatch,
    Command,
    IntersectionMap,
    Message,
    Observation,
    Request,
    RequestAnswer,
    RequestStatus,
    Spat,
)
from roadside.broker.protocol.codec import MalformedError, decode, encode
from roadside.broker.protocol.endpoint import Endpoint
from roadside.broker.protocol.kinds import KINDS
from roadside.broker.protocol.topics import ROOT, Topics, escape
from roadside.common.errors import InputError

_SENT = ("spat", "map", "bsm", "srm", "ssm")
#: `{run}` and `{id}` stand for the run's and the intersection's ids. Devices publish on "device".
DEFAULT_TOPICS = {kind: f"{ROOT}/{{run}}/j2735/{{id}}/{kind}" for kind in (*_SENT, "device")}
_MAP_EVERY_S = 1.0


class _Site:
    """One intersection in one run."""

    def __init__(self, intersection: IntersectionMap, translator: Translator) -> None:
        self.intersection = intersection
        self.translator = translator
        self.requests = RequestTranslator(intersection)
        #: The device's answers to requests since the last command, by vehicle.
        self.answers: dict[str, RequestAnswer] = {}
        self.map_frame: bytes | None = None
        self.map_due_s = self.time_s = 0.0


class Gateway:
    """Publishes frames on `topics`, and lets devices `drive` signals. An empty topic is off.

    `start_ms` is the UTC time of the run's time 0. By default the first frame is stamped as now.
    `origin` replaces the scenario's origin. `edition` is the year of J2735 that receivers follow.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        run_id: str,
        *,
        origin: TangentPlane | None = None,
        topics: Mapping[str, str] | None = None,
        drive: Collection[str] = (),
        start_ms: int | None = None,
        edition: int = 2020,
        tell: Callable[[str], None],
    ) -> None:
        dsrc.load()
        self.counts: Counter[str] = Counter(dict.fromkeys((*_SENT, "refused"), 0))
        self._new_translator = partial(Translator, origin=origin, edition=edition)
        self._tell = tell
        self._troubles = Troubles(tell)
        self._fixed_start_ms = self._start_ms = start_ms
        self._templates = {
            kind: _checked(kind, template).replace("{run}", escape(run_id))
            for kind, template in {**DEFAULT_TOPICS, **(topics or {})}.items()
        }
        self._sites: dict[str, _Site] = {}
        self._heard: dict[str, tuple[float, Any]] = {}

        run = Topics(run_id)
        kinds = ["map", "spat", "request", "request-status"]
        kinds += ["bsm"] if self._templates["bsm"] else []
        listen: dict[str, Callable[[aiomqtt.Message], None]]
        listen = {run.every(kind): self._on_emulator for kind in kinds}
        self._driven: dict[str, list[str]] = {}
        for name in drive:
            self._driven.setdefault(self._device_topic(name), []).append(name)
        # An SRM names its own intersection, so listen on every intersection's device topic.
        levels = self._templates["device"].split("/")
        every = "/".join("+" if "{id}" in level else level for level in levels)
        if every:
            self._device_topic("1")  # raises if the gateway would hear its own frames
            listen[every] = self._on_device
        self._client = ControllerClient(
            endpoint, run_id, self._start, intersections=drive, tell=tell, listen=listen
        )

    def run(self, wait_s: float = 0.0) -> Counter[str]:
        """Serve until the run finishes. Returns counts of the frames sent, and of refusals."""
        self._client.run(wait_s)
        return self.counts

    def stop(self) -> None:
        self._client.stop()

    def _topic(self, kind: str, name: str) -> str:
        return self._templates[kind].replace("{id}", escape(name))

    def _is_topic_of(self, kind: str, topic: str) -> bool:
        """Whether `topic` is of this kind, at any intersection."""
        pattern = re.escape(self._templates[kind]).replace(re.escape("{id}"), "[^/]+")
        return bool(re.fullmatch(pattern, topic))

    def _device_topic(self, name: str) -> str:
        topic = self._topic("device", name)
        if not topic:
            raise InputError("a device cannot drive a signal without a topic")
        for kind in _SENT:
            if self._is_topic_of(kind, topic):
                raise InputError(f"the gateway would hear itself: {topic} is its {kind} topic too")
        return topic

    def _start(self, intersection: IntersectionMap) -> Decide:
        return partial(self._decide, intersection)

    def _decide(self, intersection: IntersectionMap, observation: Observation) -> Command | None:
        subject = f"the device of signal {intersection.id!r}"
        heard_at, spat = self._heard.get(intersection.id, (0.0, None))
        if spat is None or time.monotonic() - heard_at > STALE_S:
            topic = self._topic("device", intersection.id)
            self._troubles.report(subject, f"no SPaT on {topic} for {STALE_S:g} s")
            return None
        try:
            colours, in_flash = read_colours(spat, intersection), is_in_flash(spat, intersection)
        except MalformedError as error:
            self._troubles.report(subject, f"cannot use its SPaT: {error}")
            return None
        self._troubles.clear(subject)
        command = relay(colours, intersection, observation, self._troubles, in_flash=in_flash)
        if command and (site := self._sites.get(intersection.id)) and site.answers:
            # One by one, since the event loop may add an answer meanwhile.
            answers = [site.answers.pop(vehicle) for vehicle in list(site.answers)]
            return command.model_copy(update={"answers": answers})
        return command

    # The methods below run on the event loop, for each message that the client receives.

    def _on_device(self, packet: aiomqtt.Message) -> None:
        if not self._is_topic_of("device", packet.topic.value):
            return
        try:
            if packet.retain:
                raise MalformedError("it is retained, so it may be of any age")
            data = packet.payload
            frame = decode_frame(from_hex(data.decode("latin-1")) if data[:1] == b"0" else data)
            if frame.message_id == SRM:
                self._pass_on_requests(frame.value)
        except MalformedError as error:
            self._refuse(packet, error)
            return
        # A roadside unit may send its MAP and BSMs on the same topic.
        for name in self._driven.get(packet.topic.value, ()):
            if frame.message_id == SPAT:
                self._heard[name] = time.monotonic(), frame.value
            elif frame.message_id == SSM and (site := self._sites.get(name)):
                for answer in site.requests.read_ssm(frame.value):
                    site.answers[answer.vehicle] = answer

    def _pass_on_requests(self, srm: Any) -> None:
        requests = [
            (name, request)
            for name, site in self._sites.items()
            for request in site.requests.read_srm(srm, site.time_s)
        ]
        if not requests:
            numbers = [package["request"]["id"]["id"] for package in srm.get("requests", ())]
            raise MalformedError(f"the SRM asks nothing of this run's signals: it names {numbers}")
        for name, request in requests:
            self._client.link.publish(self._client.topics.of(name, "request"), encode(request))

    def _on_emulator(self, packet: aiomqtt.Message) -> None:
        name, kind = self._client.topics.parse(packet.topic.value) or ("", "")
        if not packet.payload or (packet.retain and kind != "map"):
            return
        try:
            self._forward(name, decode(KINDS[kind].model, packet.payload))
        except (ValueError, LookupError, OverflowError) as error:  # Also an inconsistent MAP.
            self._refuse(packet, error)

    def _refuse(self, packet: aiomqtt.Message, error: Exception) -> None:
        self.counts["refused"] += 1
        self._troubles.report(f"refused a message on {packet.topic.value!r}", str(error))

    def _forward(self, name: str, message: Message) -> None:
        site = self._sites.get(name)
        if isinstance(message, IntersectionMap):
            if site is None or site.intersection != message:
                self._add_site(name, message)
        elif site and isinstance(message, Spat):
            self._forward_spat(name, site, message)
        elif site and isinstance(message, BsmBatch):
            start_ms = self._run_start_ms(message.time_s)
            self._send("bsm", name, BSM, list(site.translator.bsms(message, start_ms)))
        elif site and isinstance(message, Request) and self._templates["srm"]:
            srm = site.requests.srm(message, site.time_s, self._run_start_ms(site.time_s))
            self._send("srm", name, SRM, [srm])
        elif site and isinstance(message, RequestStatus) and self._templates["ssm"]:
            ssm = site.requests.ssm(message, self._run_start_ms(message.time_s))
            self._send("ssm", name, SSM, [ssm])

    def _run_start_ms(self, time_s: float) -> int:
        if self._start_ms is None:
            self._start_ms = 100 * round(10 * (time.time() - time_s))
        return self._start_ms

    def _add_site(self, name: str, intersection: IntersectionMap) -> None:
        number = intersection_number(name)
        for other in self._sites.keys() - {name}:
            if intersection_number(other) == number:
                self._tell(
                    f"signals {other!r} and {name!r} share the J2735 id {number}: rename one"
                )
        earlier = None
        if name in self._sites:
            self._start_ms, earlier = self._fixed_start_ms, self._sites[name].translator
        translator = self._new_translator(intersection, earlier=earlier)
        site = self._sites[name] = _Site(intersection, translator)
        if self._templates["map"]:
            site.map_frame = encode_frame(MAP, site.translator.map_data())

    def _forward_spat(self, name: str, site: _Site, spat: Spat) -> None:
        if spat.time_s < site.time_s:  # A new run.
            self._start_ms = self._fixed_start_ms
            for each in self._sites.values():
                each.map_due_s = each.time_s = 0.0
        site.time_s = spat.time_s
        if site.map_frame and spat.time_s >= site.map_due_s:
            site.map_due_s = spat.time_s + _MAP_EVERY_S - 1e-6
            self.counts["map"] += 1
            self._client.link.publish(self._topic("map", name), site.map_frame)
        if self._templates["spat"]:
            start_ms = self._run_start_ms(spat.time_s)
            self._send("spat", name, SPAT, [site.translator.spat(spat, start_ms)])

    def _send(self, kind: str, name: str, message_id: int, values: list[Any]) -> None:
        topic = self._topic(kind, name)
        # All are encoded first, so that a batch with one bad value is refused whole.
        for frame in [encode_frame(message_id, value) for value in values]:
            self._client.link.publish(topic, frame)
        self.counts[kind] += len(values)


def _checked(kind: str, template: str) -> str:
    literal = template.replace("{run}", "").replace("{id}", "")
    if set(literal) & set("+#{}") or literal.startswith("$") or not literal.isprintable():
        raise InputError(
            f"the {kind} topic {template!r} may hold {{run}} and {{id}}, "
            "but no other braces, wildcard, control character or leading $"
        )
    if re.fullmatch(f"{ROOT}/[^/]+/(status|(intersection|vehicle)/.*)", template):
        raise InputError(f"the {kind} topic {template!r} is one of the emulator's own")
    return template
