import pytest

from roadside.broker.codec import MalformedError
from roadside.broker.ntcip.tscbm import decode_tscbm
from support.data import public_data


@pytest.mark.parametrize("tail", [b"", bytes(4)])
def test_the_public_sample_decodes(tail):
    broadcast = decode_tscbm(public_data("tscbm/spat.bin").read_bytes() + tail)
    assert len(broadcast.colours) == 32
    not_red = {output: colour for output, colour in broadcast.colours.items() if colour != "red"}
    assert not_red == {("phase", 2): "green", ("phase", 6): "green"}
    least_ds = [broadcast.times_ds[phase][0] for phase in range(1, 9)]
    assert least_ds == [40, 0, 40, 40, 40, 0, 40, 40]
    assert broadcast.times_ds[1][1] == 0xFFFF
    assert (broadcast.sequence, broadcast.time_of_day_s) == (4, 20 * 3600 + 29 * 60 + 21)


@pytest.mark.parametrize("data", [b"", b"\xcd\x10" + bytes(100), bytes(241)])
def test_anything_else_is_refused(data):
    with pytest.raises(MalformedError, match="241 or 245 bytes"):
        decode_tscbm(data)
