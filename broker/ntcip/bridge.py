"""At each observation: detector actuations go to the controller, and its lights come back."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from roadside.broker.client import ClientCounts, ControllerClient, Decide
from roadside.broker.device import Troubles, relay
from roadside.broker.endpoint import Endpoint
from roadside.broker.messages import Colour, Command, IntersectionMap, Observation
from roadside.broker.ntcip.objects import Output, actuation_oid, bit_of, colour_in, status_oids
from roadside.broker.ntcip.snmp import DeviceError, SnmpClient
from roadside.broker.ntcip.tscbm import OUTPUTS, TscbmListener
from roadside.broker.ntcip.wiring import Wiring
from roadside.networks.errors import InputError

# Actuations are written again this often, for a controller that has restarted.
_REFRESH_S = 1.0


class Bridge:
    """Lets the controller behind `snmp` run one signal. With `tscbm`, the lights come from that."""

    def __init__(
        self,
        endpoint: Endpoint,
        run_id: str,
        signal: str,
        snmp: SnmpClient,
        *,
        wiring: Wiring | None = None,
        tscbm: TscbmListener | None = None,
        tell: Callable[[str], None],
    ) -> None:
        self._snmp, self._tscbm, self._wiring = snmp, tscbm, wiring or Wiring()
        self._troubles = Troubles(tell)
        self._written: dict[str, int] = {}
        self._written_at = 0.0
        self._client = ControllerClient(
            endpoint, run_id, self._start, intersections=[signal], tell=tell
        )

    def run(self, wait_s: float = 0.0) -> ClientCounts:
        """Serve until the run finishes. Raises `DeviceError` if the controller is not there."""
        self._snmp.get(status_oids(Output("phase", 1)))
        try:
            return self._client.run(wait_s)
        finally:
            # A call left standing would hold the controller in green for ever.
            if self._written:
                with suppress(DeviceError):
                    self._snmp.set(dict.fromkeys(self._written, 0))

    def stop(self) -> None:
        self._client.stop()

    def _start(self, intersection: IntersectionMap) -> Decide:
        wiring = self._wiring.completed(intersection)
        for group, output in wiring.outputs.items():
            if self._tscbm and output.number > OUTPUTS:
                raise InputError(f"group {group!r}: TSCBM has no phase above {OUTPUTS}")
        return partial(self._decide, intersection, wiring)

    def _decide(
        self, intersection: IntersectionMap, wiring: Wiring, observation: Observation
    ) -> Command | None:
        subject = f"signal {intersection.id!r}"
        try:
            self._actuate(wiring, observation)
            shown = self._tscbm.colours() if self._tscbm else self._poll(wiring)
        except DeviceError as error:
            self._troubles.report(subject, str(error))
            return None
        self._troubles.clear(subject)
        colours = {group: shown[out] for group, out in wiring.outputs.items() if out in shown}
        return relay(colours, intersection, observation, self._troubles)

    def _actuate(self, wiring: Wiring, observation: Observation) -> None:
        # A pulse that began and ended between two observations still calls, until the next.
        pulsed = {edge.detector for edge in observation.edges if edge.on}
        masks = dict.fromkeys([*self._written, *map(actuation_oid, wiring.inputs.values())], 0)
        for name, number in wiring.inputs.items():
            if observation.detectors.get(name) or name in pulsed:
                masks[actuation_oid(number)] |= bit_of(number)
        now = time.monotonic()
        if masks and (masks != self._written or now > self._written_at + _REFRESH_S):
            # If the write fails, it is tried again at once; and it may have arrived even so.
            self._written, self._written_at = masks, -_REFRESH_S
            self._snmp.set(masks)
            self._written_at = now

    def _poll(self, wiring: Wiring) -> dict[Output, Colour]:
        # One request, so that the three colours are of one instant.
        oids = {output: status_oids(output) for output in wiring.outputs.values()}
        wanted = list(dict.fromkeys(oid for three in oids.values() for oid in three))
        masks = dict(zip(wanted, self._snmp.get(wanted), strict=True))
        return {
            output: colour
            for output, three in oids.items()
            if (colour := colour_in((masks[oid] for oid in three), bit_of(output.number)))
        }
