"""The lost-time rule of Lioris, Pedarsani, Tascikaraoglu and Varaiya, for the queue engine."""

from collections.abc import Sequence
from typing import Literal

from roadside.broker.messages import Command, IntersectionMap
from roadside.controllers.cabinet.cabinet import Cabinet
from roadside.controllers.cabinet.forecast import Forecast


class PaperCabinet(Cabinet):
    """Shows a stage at once, and nothing at all for the last `lost_s[stage]` before `wake_s`.

    Its map has no yellows, red clearances or minimum greens.
    """

    def __init__(
        self,
        intersection: IntersectionMap,
        lost_s: Sequence[float],
        on_violation: Literal["flash", "plan"] = "flash",
    ) -> None:
        super().__init__(intersection, on_violation)
        self._lost = [seconds * self._steps.per_s for seconds in lost_s]
        self._owed = [0.0] * len(lost_s)
        self._served: tuple[int, int] | None = None
        self._all_red_at: int | None = None

    def _request_stage(self, stage: int, command: Command, now: int) -> None:
        wake = now if command.wake_s is None else self._wake_step(command.wake_s)
        if (stage, wake) == self._served:
            return
        self._served = (stage, wake)
        # What rounding leaves over is carried on, so that the mean lost time is exact.
        owed = self._owed[stage] + self._lost[stage]
        lost = round(owed) if wake > now else 0
        self._owed[stage] = owed - round(owed)
        self._wanted = self._stages[stage] if not lost or wake - lost > now else ()
        super()._serve(now)
        if lost and self._wanted:
            self._retry_at = self._all_red_at = wake - lost
        self._changed, self._timing = True, None
        self._run_timers(now)

    def _serve(self, now: int) -> None:
        if now == self._all_red_at:
            self._wanted = ()
        else:
            self._served = None
        self._all_red_at = None
        super()._serve(now)

    def _forecast(self) -> Forecast:
        if self._all_red_at is None or self._all_red_at != self._retry_at:
            return Forecast({}, {}, {}, [])
        return Forecast({}, dict.fromkeys(self.groups.active, self._all_red_at), {}, [])
