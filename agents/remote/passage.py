"""What scripted faults do to one question on its way to a program, and to the answer."""

import math
import random
from typing import NamedTuple

from roadside.agents.remote.program import Remote
from roadside.agents.run.faults import Faults


class Passage(NamedTuple):
    #: How many copies of the question reach the program at once.
    copies: int = 1
    #: How many answers are lost before one gets through.
    answers_lost: float = 0
    delay_s: float = 0.0

    @property
    def is_cut(self) -> bool:
        """Whether no answer gets through in time."""
        return self.answers_lost == math.inf


def passage_of(faults: Faults, remote: Remote, key: tuple[int, int], tries: int) -> Passage:
    """`key` is the run's seed and the question's `seq`. The question is sent up to `tries` times.

    Every try is drawn now, so that the wall clock changes no lockstep result.
    """
    lasting = {own.kind: own for own in faults.in_force if own.strikes_program(**remote.place)}
    copies = 2 if "message-repeat" in lasting else 1
    delay_s = ((delay := lasting.get("message-delay")) and delay.delay_s) or 0.0
    if delay_s >= remote.answers.timeout_s:
        return Passage(copies, math.inf)
    if (loss := lasting.get("message-loss")) is None:
        return Passage(copies, 0, delay_s)
    share, draw = loss.share or 0.0, random.Random(f"{remote.place} {key}").random
    lost = 0
    for _ in range(tries):
        if draw() >= share:  # the question arrives
            if draw() >= share:
                return Passage(copies, lost, delay_s)
            lost += 1
    return Passage(copies if lost else 0, math.inf, delay_s)
