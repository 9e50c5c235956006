"""What reads BSMs gives about the same answers at 10 Hz as at 1 Hz."""

from itertools import pairwise

import numpy as np
import pytest

import roadside
from roadside import Command, Controller, RoadsideModel
from support.roads import NEVER_GREEN, road

# The band for "about the same".
WITHIN = 0.05


def backlogs(wait_s, until_s, **radio):
    """The BSMs of a standing queue of 10, as a controller gets them every `wait_s`."""

    class Listener(Controller):
        reads_bsms = True

        def decide(self, observation):
            heard.append(observation.bsms)
            return Command(stage=1, wake_s=observation.time_s + wait_s)

    heard = []
    scenario = road(NEVER_GREEN, range(0, 20, 2), radio=radio, duration=until_s)
    roadside.run(scenario, control=Listener, connected=1, bus="memory")
    return heard


@pytest.mark.parametrize("interval_s", [1, 0.1])
def test_a_controller_that_is_seldom_asked_gets_the_last_minute_in_60_batches(interval_s):
    times_s = [batch.time_s for batch in backlogs(100.5, 101, bsm_interval=interval_s)[1]]
    assert times_s[:-1] == pytest.approx(range(42, 101) if interval_s < 1 else range(41, 100))
    assert 0 < 100.5 - times_s[-1] < interval_s + 0.01


@pytest.mark.parametrize("burst_s", [0, 0.5])
def test_at_10_hz_every_batch_arrives_and_the_stated_share_of_bsms_is_lost(burst_s):
    heard = backlogs(1, 260, bsm_interval=0.1, loss=0.3, burst=burst_s)[60:]
    batches = [batch for backlog in heard for batch in backlog]
    gaps_s = [later.time_s - batch.time_s for batch, later in pairwise(batches)]
    assert gaps_s == pytest.approx([0.1] * len(gaps_s))
    assert np.mean([len(batch.vehicles) for batch in batches]) == pytest.approx(7, rel=WITHIN)


def test_the_platoon_controller_gives_about_the_same_delay():
    def delay_s(interval_s):
        options = {"control": "platoon", "connected": 0.4, "duration_s": 600, "bus": "memory"}
        rate = {"radio.bsm_interval": interval_s}
        return roadside.run("crossing", overrides=rate, **options).summary["mean_delay_s"]

    assert delay_s(0.1) == pytest.approx(delay_s(1), rel=WITHIN)


def test_the_estimated_queues_are_about_the_same():
    def mean_queue(interval_s):
        changes, queues = {"radio.bsm_interval": interval_s, "control.queues": "bsm"}, []
        with RoadsideModel("crossing", connected=0.4, bus="memory", overrides=changes) as model:
            while model.time_s < 400:
                model.advance_to(model.time_s + 1.1)
                queues.append(sum(model.intersections["1"].observe().queues.values()))
        return np.mean(queues)

    assert mean_queue(0.1) == pytest.approx(mean_queue(1), rel=WITHIN)
    assert mean_queue(1) > 5
