"""Tables of times and speeds, as people save them."""

import pytest

from roadside import InputError
from roadside.experiments.strings.profiles import read_profile


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "drive.csv").write_text(text)
        return read_profile(tmp_path / "drive.csv")

    return call


@pytest.mark.parametrize(
    "text",
    [
        "time_s,speed_mps\n0,10\n1.5,12.5\n4,0\n",
        "2024-05-13\n0,10\n1.5,12.5\n4,0",
        "Speed and time of run 3\n\nSPEED (KM/H);TIME [s]\n36;100\n;\n45;101,5\n0;104\n",
        "Zeit;Geschwindigkeit in km/h\n0;36\n1,5;45\n4;0\n",
        "id\tt\tv\tphase\n\tms\tmph\n1\t0\t22.3694\ta\n2\t1500\t27.9617\tb\n3\t4000\t0\tb\n",
        "timeMs,speedKph\n0,36\n1500,45\n4000,0\n",
        "Time,Velocity\n09:59:59,10\n10:00:00.5,12.5\n10:00:03,-0.02\n",
        "t,v\n2024-05-13 23:59:59,10\n2024-05-14T00:00:00.5,12.5\n2024-05-14 00:00:03,0\n",
        "time,speed\n1715600000,10\n1715600001.5,12.5\n1715600004,0\n",
    ],
)
def test_one_drive_in_many_forms(read, text):
    profile, _ = read(text)
    assert profile.index.tolist() == pytest.approx([0, 1.5, 4])
    assert profile.tolist() == pytest.approx([10, 12.5, 0], abs=1e-4)


def test_what_is_assumed_or_passed_over_is_noted(read):
    assert read("t,v (m/s)\n0,1\n1,2\n")[1] == []
    unit, columns, empty = read("t,v1,v2\n0,1,5\n1,,5\n2,2,5\n")[1]
    assert "'t' and 'v1' are read" in columns
    assert "read as m/s" in unit
    assert "no speed in 1 of its rows" in empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("speed\n10\n12\n", "line 1: it needs a column of times and one of speeds"),
        ("0,1,2\n1,2,3\n", "line 1: it needs a column of times"),
        ("t,v\n0,10\n1,fast\n", "line 3, speed: 'fast' is not a number"),
        ("t,v\n0,10\n2,11\n2,12\n", "line 4: the time 2 is not after"),
        ("t,v\n0,10\n1,90\n", "line 3: the speed 90 .* say so in the heading"),
        ("t,v\n0,10\n1,-3\n", "line 3: the speed -3"),
        ("t,v\n0,10\n9,10\n", "it needs at least two different speeds"),
        ("t,v\n0,1\n4000,2\n", "it lasts 4,000 s .* limits are 3,600 s and 50 km"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(read, text, cause):
    with pytest.raises(InputError, match=f"drive.csv: {cause}"):
        read(text)
