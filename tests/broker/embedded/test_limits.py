"""What the embedded broker stores is bounded, and it tells the terminal once when it drops any."""

import pytest

from roadside.broker.embedded import connection, routing, session
from support.bare_mqtt import PUBACK, ack, frame, publish, text
from support.bus import Peer

pytestmark = pytest.mark.parametrize("broker", ["embedded"], indirect=True)
REFUSED = 0x80


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_PENDING_MESSAGES", 3), ("MAX_PENDING_BYTES", 24)]
)
def test_a_full_session_takes_more_once_its_client_acknowledges(
    join, monkeypatch, caplog, limit, value
):
    monkeypatch.setattr(session, limit, value)
    client, sender = join(clean=False), join(b"sender")
    client.subscribe(b"t", qos=1)
    client.leave()
    messages = [publish(b"t", b"%d" % n, 1, n) for n in range(1, 6)]
    sender.exchange(*messages)
    client = join(clean=False)
    assert client.exchange(ack(PUBACK, 1)) == messages[:3]
    sender.exchange(*messages[3:])
    assert client.exchange() == [messages[3]]
    assert caplog.messages == ["The broker drops messages for a client that has too many waiting."]


def test_packet_ids_wrap_round_and_skip_one_in_use(join):
    client = join()
    client.subscribe(b"t", qos=1)
    ids = []
    for _ in range(66):
        frames = client.exchange(*[publish(b"t", b"", 1)] * 1000)
        ids += [int.from_bytes(own[-2:]) for own in frames if own[0] != PUBACK]
        client.send(*(ack(PUBACK, own) for own in ids[-1000:] if own != 1))
    assert ids == [*range(1, 2**16), *range(2, 467)]


def test_the_session_that_is_longest_absent_makes_room(join, caplog):
    present = join(b"present", clean=False)
    present.subscribe(b"t")
    names = [b"%d" % n for n in range(routing.MAX_ABSENT_SESSIONS + 1)]
    for name in [*names[:-1], names[0], names[-1]]:
        join(name, clean=False).leave()
    assert [name for name in names if not join(name, clean=False).is_resumed] == [names[1]]
    assert present.exchange(publish(b"t", b"x")) == [publish(b"t", b"x")]
    assert caplog.messages == ["The broker has too many absent clients, and forgets the earliest."]


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_RETAINED_MESSAGES", 3), ("MAX_RETAINED_BYTES", 18)]
)
def test_the_oldest_retained_message_makes_room(join, monkeypatch, caplog, limit, value):
    monkeypatch.setattr(routing, limit, value)
    client = join()
    a, b, c, d, e = (publish(topic.encode(), b"x", retain=True) for topic in "abcde")
    client.exchange(a, b, c, a, a, d, e)
    client.subscribe(b"#")
    assert client.exchange() == [a, d, e]
    assert caplog.messages == ["The broker has too many retained messages, and forgets the oldest."]


def test_a_subscription_past_a_limit_is_refused_and_the_others_hold(join):
    client = join()
    deep, long = b"/" * (routing.MAX_FILTER_LEVELS - 1), b"x" * routing.MAX_FILTER_CHARACTERS
    assert client.subscribe(deep, deep + b"/") == [0, REFUSED]
    assert client.subscribe(long) + client.subscribe(long + b"x") == [0, REFUSED]
    for number in range(routing.MAX_SUBSCRIPTIONS - 2):
        assert client.subscribe(b"%d" % number) == [0]
    assert client.subscribe(b"more", b"7") == [REFUSED, 0]
    assert client.exchange(publish(b"more", b"x"), publish(b"7", b"x")) == [publish(b"7", b"x")]
    client.exchange(frame(0xA2, b"\0\1" + text(b"7")))
    assert client.subscribe(b"more") == [0]


def test_a_client_that_asks_for_more_retained_messages_than_it_reads_is_dropped(
    broker, join, monkeypatch
):
    monkeypatch.setattr(connection, "MAX_UNREAD_BYTES", 2**20)
    with Peer(broker.url, "will") as peer:
        peer.publish("big", b"x" * 500_000, retain=True)
        join(retained_will=b"gone").subscribe(*[b"big"] * 100)
        assert peer.wait_for("will") == [b"gone"]
