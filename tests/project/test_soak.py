"""The soak's check for lost travellers can fail."""

import numpy as np
import pytest
import soak

from roadside import RoadsideModel
from support.towns import random_town


@pytest.fixture
def ended():
    with RoadsideModel(random_town(1), bus="memory", duration_s=200) as model:
        model.advance_to(200)
        recorder = model.recorder
        return model, np.concatenate(
            [*recorder.finished_trips.chunks(), recorder.unfinished_trips()]
        )


def test_a_missing_or_doubled_vehicle_counts(ended):
    model, trips = ended
    assert soak.count_lost(model, trips) == 0
    assert soak.count_lost(model, trips[1:]) == 1
    assert soak.count_lost(model, np.append(trips, trips[:1])) == 1


def test_a_pedestrian_who_vanishes_counts(ended):
    model, trips = ended
    clock = model.engine.world.clock
    assert clock.pedestrians_present > 0
    clock.pedestrians_present -= 1
    assert soak.count_lost(model, trips) == 1
