"""Most SPaT messages repeat the one before, and none may be out of date."""

import pytest

from roadside import RoadsideModel
from roadside.broker.messages import Advice, Spat
from roadside.broker.protocol.codec import decode, encode
from support.timing_sheet import sheet_file


def spats_of(scenario, **options):
    spats = []
    with RoadsideModel(scenario, bus="memory", cacc=1, duration_s=200, **options) as model:

        def compare(publication):
            if publication.kind == "spat":
                signal = model.intersections[publication.owner]
                overlaps, walks = signal.cabinet.follower_timing()
                assert publication.message == Spat(
                    time_s=model.time_s,
                    groups=signal.cabinet.timing(),
                    advice=signal.advice,
                    overlaps=overlaps,
                    walks=walks,
                    operation=["traffic-dependent" if "control" in options else "fixed-time"],
                )
                spats.append((publication.owner, publication.message))

        model.bus.tap = compare
        model.advance_to(200)
    return spats


def by_the_minute(_, observation):
    return Advice(speed_mps=10 + observation.time_s // 60)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("corridor", {"control": "max-pressure"}),
        ("crossing", {"advisor": by_the_minute}),
        ("timing sheet", {"control": "actuated"}),
    ],
)
def test_every_spat_of_a_run_is_current_and_survives_the_wire(scenario, options, tmp_path):
    scenario = sheet_file(tmp_path) if scenario == "timing sheet" else scenario
    spats = spats_of(scenario, **options)
    assert len(spats) >= 200
    assert all(decode(Spat, encode(spat)) == spat for _, spat in spats)
