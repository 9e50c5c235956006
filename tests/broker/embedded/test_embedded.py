import random
import signal
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

from roadside.broker.bus.packets import DISCONNECT, Packet, to_frame
from roadside.broker.embedded import connection as connections
from roadside.broker.embedded import routing
from roadside.broker.embedded import server as embedded
from roadside.broker.embedded.server import EmbeddedBroker
from roadside.broker.protocol.endpoint import Login
from roadside.common.errors import RoadsideError
from support.bus import Peer
from support.mosquitto import make_certificate, program, wait_until

CONNECT = b"\x10\x0d\0\4MQTT\4\2\0\0\0\1a"
CONNECT_WITH_WILL = b"\x10\x13\0\4MQTT\4\x26\0\0\0\1m\0\1w\0\1x"  # retained


@pytest.fixture
def server():
    with EmbeddedBroker() as broker:
        yield broker


def publisher(url, *options):
    address = ["-h", "127.0.0.1", "-p", url.rpartition(":")[2]]
    return [program("mosquitto_pub"), *address, *options]


def bare_client(server, connect=CONNECT):
    client = socket.create_connection(("127.0.0.1", server.endpoint.port), timeout=60)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.sendall(connect)
    assert client.recv(4) == b"\x20\2\0\0"
    return client


def test_a_new_client_gets_no_retained_message_that_only_others_subscribed_to(server):
    with Peer(server.url, "private/#") as owner:
        owner.publish("private/map", "retained", retain=True)
        owner.wait_for("private/map")
        with Peer(server.url, "public") as newcomer:
            owner.publish("public", "hello")
            newcomer.wait_for("public")
    assert [message.topic for message in newcomer.messages] == ["public"]


@pytest.mark.parametrize("count", [1, 200])
def test_a_client_that_publishes_and_leaves_at_once_loses_nothing(server, count):
    payloads = [bytes([n]) for n in range(count)]
    with Peer(server.url, "t") as peer:
        with bare_client(server) as hasty:
            hasty.sendall(b"".join(b"\x30\4\0\1t" + p for p in payloads) + DISCONNECT)
        assert peer.wait_for("t", count) == payloads


def test_forwarded_messages_never_overtake_those_that_are_parsed(server):
    draw = random.Random(1)
    with Peer(server.url, "#") as peer, bare_client(server) as client:
        for n in range(1, 601):
            topic = draw.choice([b"a", b"a", b"b", b"%d" % n])
            # Plain, retained, or at QoS 1 with a packet id.
            first = draw.choice([0x30, 0x30, 0x31, 0x32])
            packet_id = n.to_bytes(2) if first == 0x32 else b""
            body = b"\0%c%b%b%d" % (len(topic), topic, packet_id, n)
            client.sendall(bytes([first, len(body)]) + body)
            if draw.random() < 0.2:
                wait_until(lambda n=n: len(peer.messages) == n)
        wait_until(lambda: len(peer.messages) == 600)
        assert [int(message.payload) for message in peer.messages] == list(range(1, 601))


def test_a_client_that_sends_faster_than_the_broker_acts_is_held_back(server, monkeypatch):
    is_over = threading.Event()
    monkeypatch.setattr(routing.Router, "publish", lambda *_: is_over.wait(60))
    with bare_client(server) as hasty:
        hasty.settimeout(1)
        try:
            with pytest.raises(TimeoutError):
                hasty.sendall(to_frame(Packet("t", b"x" * 100_000, retain=True)) * 500)
        finally:
            is_over.set()


def test_a_packet_above_the_limit_ends_only_its_own_connection(server):
    with Peer(server.url, "#") as peer:
        command = publisher(server.url, "-t", "big", "-s", "-q", "1")
        fits, too_big = (b"x" * (connections.MAX_PACKET_BYTES + n) for n in (-100, 100))
        assert subprocess.run(command, input=too_big, capture_output=True).returncode != 0
        subprocess.run(command, input=fits, check=True)
        assert peer.wait_for("big") == [fits]


def test_a_subscriber_that_stops_reading_is_dropped_and_others_go_on(server, monkeypatch):
    monkeypatch.setattr(connections, "MAX_UNREAD_BYTES", 2**21)
    with Peer(server.url, "#") as stalled, Peer(server.url, "#") as reading:
        stalled.client.loop_stop()
        for count in range(1, 61):
            reading.publish("bulk", b"x" * 500_000)
            reading.wait_for("bulk", count)
        connection, received = stalled.client.socket(), 0
        connection.settimeout(60)
        with suppress(ConnectionResetError):
            while data := connection.recv(2**20):
                received += len(data)
        assert received < 60 * 500_000


@pytest.mark.parametrize(
    "first_bytes", [b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\xff\xff", b""]
)
def test_a_client_that_does_not_speak_mqtt_is_dropped(server, monkeypatch, first_bytes):
    monkeypatch.setattr(connections, "_HELLO_S", 0.1)
    with socket.create_connection(("127.0.0.1", server.endpoint.port), timeout=60) as stranger:
        stranger.sendall(first_bytes)
        assert stranger.recv(100) == b""


def test_a_refused_login_does_not_disturb_the_client_with_the_same_id():
    with (
        EmbeddedBroker(login=Login("me", "right")) as server,
        Peer(server.url, "news", login=("me", "right"), client_id="same") as peer,
    ):
        command = publisher(server.url, "-t", "news", "-u", "me")
        refused = subprocess.run(
            [*command, "-m", "no", "-P", "wrong", "-i", "same"], capture_output=True, text=True
        )
        assert "not authorised" in refused.stderr
        subprocess.run([*command, "-m", "yes", "-P", "right"], check=True)
        assert peer.wait_for("news") == [b"yes"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "bench.example"])
def test_listening_beyond_loopback_needs_a_login(cli, monkeypatch, host):
    monkeypatch.setattr(embedded, "BackgroundLoop", lambda: pytest.fail("it went on to listen"))
    status, _, error = cli("broker", "--host", host)
    assert status == 2
    assert "needs a login" in error
    status, _, error = cli("broker", "--host", host, "--username", "me")
    assert status == 2
    assert "no password" in error


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "bench.example"])
def test_beyond_loopback_a_password_needs_tls_or_insecure(cli, monkeypatch, tmp_path, host):
    def stop_before_listening():
        raise RoadsideError("it would listen")

    monkeypatch.setattr(embedded, "BackgroundLoop", stop_before_listening)
    assert "needs a login" in cli("broker", "--host", host, "--insecure")[2]
    monkeypatch.setenv("ROADSIDE_MQTT_PASSWORD", "s3cret")
    command = ("broker", "--host", host, "--username", "me")
    status, _, error = cli(*command)
    assert status == 2
    assert "--cert-file, or --insecure" in error
    assert "s3cret" not in error
    certificate, key = make_certificate(tmp_path)
    for flags in (["--insecure"], ["--cert-file", certificate, "--key-file", key]):
        assert cli(*command, *flags) == (1, "", "roadside: it would listen\n")


@pytest.mark.parametrize("login", [None, Login("me", "word")])
def test_another_version_of_mqtt_is_refused_and_the_terminal_is_told_once(caplog, login):
    with EmbeddedBroker(login=login) as server:
        command = publisher(server.url, "-t", "t", "-m", "x")
        command += ["-u", "me", "-P", "word"] if login else []
        for version in ("5", "5", "31"):
            refused = subprocess.run([*command, "-V", version], capture_output=True, text=True)
            assert "protocol version" in refused.stderr.lower()
        with socket.create_connection(("127.0.0.1", server.endpoint.port), timeout=60) as client:
            client.sendall(b"\x10\x18\0\4MQTT\5\xc2\0\0\0\0\1a\0\2me\0\4word")
            assert (client.recv(9), client.recv(9)) == (b"\x20\2\0\1", b"")
        subprocess.run([*command, "-V", "311"], check=True)
    (record,) = caplog.records
    assert (record.name, record.levelname) == ("roadside", "WARNING")
    assert "use MQTT 3.1.1, or mosquitto" in record.message


def test_closing_publishes_no_will_and_ends_though_a_client_reads_nothing(server, monkeypatch):
    monkeypatch.setattr(connections, "_LINGER_S", 0.1)
    with (
        Peer(server.url, "w") as witness,
        bare_client(server, CONNECT_WITH_WILL),
        bare_client(server) as stalled,
    ):
        stalled.sendall(b"\x82\6\0\1\0\1t\0")
        assert stalled.recv(5) == b"\x90\3\0\1\0"
        for _ in range(24):
            witness.publish("t", b"x" * 500_000)
        server.close()
        wait_until(lambda: not witness.client.is_connected())
    assert (witness.messages, server.client_count) == ([], 0)


def test_a_tls_broker_restarts_and_drops_clients_without_a_word(tmp_path, caplog):
    certificate, key = make_certificate(tmp_path)
    trust = ssl.create_default_context(cafile=certificate)
    with EmbeddedBroker(tls=embedded.serving_context(certificate, key)) as server:
        for end in (server.restart, lambda: server.drop_clients("other"), server.restart):
            plain = socket.create_connection(("127.0.0.1", server.endpoint.port), timeout=60)
            with trust.wrap_socket(plain, server_hostname="127.0.0.1") as client:
                client.sendall(CONNECT)
                assert client.recv(4) == b"\x20\2\0\0"
                end()
                assert (client.recv(4), server.client_count) == (b"", 0)
    assert caplog.records == []


def test_a_restart_forgets_everything_and_publishes_no_will(server):
    with Peer(server.url, "t", client_id="away", clean_session=False) as peer:
        peer.publish("t", "retained", retain=True)
        peer.wait_for("t")
    with bare_client(server, CONNECT_WITH_WILL) as mortal, bare_client(server) as witness:
        witness.sendall(b"\x82\6\0\1\0\1w\0")
        assert witness.recv(5) == b"\x90\3\0\1\0"
        server.restart()
        assert (mortal.recv(100), witness.recv(100), server.client_count) == (b"", b"", 0)
    bare_client(server, b"\x10\x10\0\4MQTT\4\0\0\0\0\4away").close()  # finds no session
    with Peer(server.url, "#") as peer:
        peer.publish("end", "x")
        peer.wait_for("end")
    assert [message.topic for message in peer.messages] == ["end"]


def test_dropping_clients_spares_one_and_publishes_the_wills(server):
    with (
        Peer(server.url, "w", client_id="run") as run,
        bare_client(server, CONNECT_WITH_WILL) as mortal,
    ):
        server.drop_clients(keep="run")
        assert (mortal.recv(100), server.client_count) == (b"", 1)
        assert run.wait_for("w") == [b"x"]
    assert server.clients_so_far == 2


def test_a_port_in_use_is_one_line(cli, server):
    port = server.endpoint.port
    cause = f"roadside: the broker cannot listen on 127.0.0.1:{port}: Address already in use\n"
    assert cli("broker", "--port", port) == (1, "", cause)


def test_a_file_that_is_no_certificate_is_named(cli, tmp_path):
    (file := tmp_path / "broker.crt").write_text("not a certificate")
    status, _, error = cli("broker", "--port", 0, "--cert-file", file)
    assert status == 2
    assert error.startswith(f"roadside: {file}: not a PEM certificate")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_roadside_broker_serves_until_it_is_told_to_stop(tmp_path, ending):
    certificate, key = make_certificate(tmp_path)
    (password := tmp_path / "password").write_text("word\n")
    command = [sys.executable, "-m", "roadside", "broker", "--port", "0", "--username", "me"]
    command += ["--password-file", password, "--cert-file", certificate, "--key-file", key]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("mqtts://127.0.0.1:")
            with Peer(url, "echo", login=("me", "word"), ca_file=certificate) as peer:
                peer.publish("echo", "hello")
                peer.wait_for("echo")
                process.send_signal(ending)
                wait_until(lambda: process.poll() is not None)
        finally:
            process.kill()
        assert (process.returncode, process.stderr.read()) == (0, "")
