"""Sessions and broken packets, byte for byte. Each test runs on mosquitto too."""

import subprocess

import pytest

from support.bare_mqtt import (
    PUBACK,
    PUBCOMP,
    PUBREC,
    PUBREL,
    ack,
    connect,
    frame,
    publish,
    text,
)
from support.bus import Peer
from support.mosquitto import program

BROKEN_PACKETS = {
    "a CONNACK": b"\x20\2\0\0",
    "a reserved kind": b"\xf0\0",
    "QoS 3": publish(b"t", b"x", 3),
    "packet id 0": publish(b"t", b"x", 1, 0),
    "no topic": publish(b"", b"x"),
    "a wildcard in a topic": publish(b"a/+", b"x"),
    "a wildcard in a retained topic": publish(b"#", b"x", 1, retain=True),
    "a null in a topic": publish(b"a\0", b"x"),
    "a topic that is not UTF-8": publish(b"\xff", b"x"),
    "a topic longer than its packet": frame(0x30, b"\0\7t"),
    "SUBSCRIBE's flags": frame(0x80, b"\0\1\0\1t\0"),
    "a subscription at QoS 3": frame(0x82, b"\0\1\0\1t\3"),
    "an empty filter": frame(0x82, b"\0\1\0\0\0"),
    "# within a filter": frame(0x82, b"\0\1\0\3#/a\0"),
    "+ within a level": frame(0x82, b"\0\1\0\2a+\0"),
    "no filter to subscribe to": frame(0x82, b"\0\1"),
    "no filter to unsubscribe from": frame(0xA2, b"\0\1"),
    "PUBREL's flags": ack(0x60),
}
BROKEN_HELLOS = {
    "no CONNECT": publish(b"t", b"x"),
    "the reserved flag": connect(flags=3),
    "a will at QoS 3": connect(flags=0x1E, rest=text(b"w") + text(b"x")),
    "a wildcard in the will": connect(flags=6, rest=text(b"#") + text(b"x")),
    "a password with no user": connect(flags=0x42, rest=text(b"x")),
    "a missing user": connect(flags=0x82),
    "bytes left over": connect(rest=b"x"),
}


@pytest.mark.parametrize("was_clean", [True, False])
@pytest.mark.parametrize("is_clean", [True, False])
def test_a_client_takes_over_from_an_older_one_with_its_id(join, was_clean, is_clean):
    older = join(clean=was_clean)
    older.subscribe(b"old", qos=1)
    newer = join(clean=is_clean)
    assert older.read() == b""
    assert newer.is_resumed == (not was_clean and not is_clean)
    newer.subscribe(b"new", qos=1)
    join(b"sender").exchange(publish(b"old", b"x", 1, 1), publish(b"new", b"x", 1, 2))
    topics = [b"old", b"new"] if newer.is_resumed else [b"new"]
    assert newer.exchange() == [publish(own, b"x", 1, n) for n, own in enumerate(topics, start=1)]


def test_the_older_clients_will_comes_before_what_the_newer_one_publishes(join):
    witness = join(b"witness")
    witness.subscribe(b"will")
    join(retained_will=b"gone")
    join(hello=connect() + publish(b"will", b"back")).exchange()
    assert witness.exchange() == [publish(b"will", b"gone"), publish(b"will", b"back")]


def test_a_clean_session_ends_the_stored_one(join):
    first = join(clean=False)
    first.subscribe(b"t", qos=1)
    first.leave()
    join(b"sender").exchange(publish(b"t", b"x", 1))
    join().leave()
    last = join(clean=False)
    assert (last.is_resumed, last.exchange()) == (False, [])


def test_clients_without_an_id_share_nothing_and_cannot_be_persistent(join):
    first, second = join(b""), join(b"")
    first.subscribe(b"t")
    assert second.exchange(publish(b"t", b"x")) == []
    assert first.exchange() == [publish(b"t", b"x")]
    assert join(b"", clean=False).connack == b"\x20\2\0\2"


@pytest.mark.parametrize("qos", [1, 2])
def test_what_was_not_acknowledged_is_sent_again_before_what_was_queued(join, qos):
    def send(payload):
        sender.exchange(publish(b"t", payload, qos), *[ack(PUBREL)] * (qos == 2))

    client, sender = join(clean=False), join(b"sender")
    client.subscribe(b"t", qos=qos)
    send(b"acknowledged")
    send(b"unacknowledged")
    assert len(client.exchange()) == 2
    client.exchange(*([ack(PUBACK)] if qos == 1 else [ack(PUBREC), ack(PUBCOMP)]))
    client.leave()
    send(b"queued")
    assert join(clean=False).exchange() == [
        publish(b"t", b"unacknowledged", qos, 2, dup=True),
        publish(b"t", b"queued", qos, 3),
    ]


def test_a_release_is_sent_again_in_place_of_its_message(join):
    client = join(clean=False)
    client.subscribe(b"t", qos=2)
    join(b"sender").exchange(publish(b"t", b"x", 2), ack(PUBREL))
    assert client.exchange() == [publish(b"t", b"x", 2)]
    assert client.exchange(ack(PUBREC)) == [ack(PUBREL)]
    client = join(clean=False)
    assert client.exchange(ack(PUBCOMP)) == [ack(PUBREL)]
    assert join(clean=False).exchange() == []


def test_qos_2_that_is_sent_again_after_a_loss_is_delivered_once(join):
    witness = join(b"witness")
    witness.subscribe(b"t")
    assert join(clean=False).exchange(publish(b"t", b"one", 2)) == [ack(PUBREC)]
    sender = join(clean=False)
    assert ack(PUBREC) in sender.exchange(publish(b"t", b"one", 2, dup=True))
    assert sender.exchange(ack(PUBREL)) == [ack(PUBCOMP)]
    sender.exchange(publish(b"t", b"two", 2), ack(PUBREL))
    assert witness.exchange() == [publish(b"t", b"one"), publish(b"t", b"two")]


@pytest.mark.parametrize("retain", [False, True])
def test_a_queued_message_has_no_retain_flag_and_qos_0_is_not_queued(join, retain):
    client = join(clean=False)
    client.subscribe(b"t", qos=1)
    client.leave()
    join(b"sender").exchange(publish(b"t", b"lost"), publish(b"t", b"x", 1, retain=retain))
    assert join(clean=False).exchange() == [publish(b"t", b"x", 1)]


def test_an_empty_message_is_delivered_and_clears_the_retained_one(join):
    client = join()
    client.exchange(publish(b"t", b"old", retain=True), publish(b"t", b"new", retain=True))
    for _ in range(2):
        client.subscribe(b"t")
        assert client.exchange() == [publish(b"t", b"new", retain=True)]
    assert client.exchange(publish(b"t", b"", retain=True)) == [publish(b"t", b"")]
    client.subscribe(b"t")
    assert client.exchange() == []


@pytest.mark.parametrize("earlier_will", [None, b"earlier"])
def test_a_resumed_session_has_the_will_of_its_new_connection(join, earlier_will):
    witness = join(b"witness")
    witness.subscribe(b"will")
    join(clean=False, retained_will=earlier_will).leave()
    join(clean=False).close()
    join(clean=False, retained_will=b"gone").close()
    assert witness.read() == publish(b"will", b"gone")
    witness.subscribe(b"will")
    assert witness.exchange() == [publish(b"will", b"gone", retain=True)]


@pytest.mark.parametrize("qos", ["1", "2"])
def test_mosquitto_sub_resumes_and_gets_its_queue_in_order(broker, qos):
    command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port)]
    command += ["-c", "-i", "away", "-q", qos, "-t", "t"]
    subprocess.run([*command, "-E"], check=True)
    payloads = [str(number) for number in range(100)]
    with Peer(broker.url) as sender:
        for payload in payloads:
            sender.client.publish("t", payload, int(qos)).wait_for_publish(60)
    back = subprocess.run([*command, "-C", "100", "-W", "60"], capture_output=True, text=True)
    assert back.stdout.split() == payloads


def test_a_broken_packet_ends_its_connection_and_the_will_is_published(join):
    witness = join(b"witness")
    witness.subscribe(b"#")
    for name, packet in BROKEN_PACKETS.items():
        client = join(retained_will=b"gone")
        client.send(packet + publish(b"t", b"too late"))
        assert (name, client.read()) == (name, b"")
        assert (name, witness.read()) == (name, publish(b"will", b"gone"))


def test_a_second_connect_ends_the_connection(join):
    client = join()
    client.send(connect())
    assert client.read() == b""


def test_a_broken_connect_gets_no_answer(join):
    answers = {name: join(hello=hello).connack for name, hello in BROKEN_HELLOS.items()}
    assert answers == dict.fromkeys(BROKEN_HELLOS, b"")
