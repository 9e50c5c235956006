"""Messages are the cause: what is heard decides how vehicles and controllers behave."""

import contextlib
import json
import subprocess

import pytest

from roadside import Advice, RoadsideModel, run
from support.mosquitto import Mosquitto, program
from support.roads import ALWAYS_GREEN, assert_safe, model_of, platoons, road

SATURATED = {"bus": "memory", "demand": 4, "duration_s": 900}


@pytest.mark.parametrize(
    "options",
    [
        {"cacc": 0.6},
        {"cacc": 0.5, "loss": 0.3, "preset": "field", "control": "actuated"},
        {"cacc": 0.7, "control": "max-pressure", "overrides": {"control.queues": "bsm"}},
    ],
)
def test_every_transport_gives_the_same_run(tmp_path, options):
    options = {"duration_s": 200, "demand": 1.5, **options}
    with Mosquitto(tmp_path) as broker:
        transports = [{"bus": "memory"}, {"bus": "mqtt"}, {"broker": broker.url}]
        summaries = [run("corridor", **options, **way).summary for way in transports]
    assert len({summary["digest"] for summary in summaries}) == 1
    assert summaries[0]["vehicles"]["finished"] > 50
    assert summaries[2]["messages"]["delivered"] == summaries[2]["messages"]["published"] > 1000


def test_mosquitto_sub_shows_spat_and_bsm_traffic():
    with RoadsideModel("crossing", cacc=1, run_id="watched") as model:
        port = model.bus.address.rpartition(":")[2]
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", port, "-v", "-W", "120"]
        topics = "roadside/v1/watched/intersection/1/"
        heard = {}
        for kind in ("map", "spat", "bsm"):
            with subprocess.Popen(
                [*command, "-C", "1", "-t", topics + kind], stdout=subprocess.PIPE, text=True
            ) as listener:
                while listener.poll() is None:
                    model.step()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        listener.wait(0.05)
                heard[kind] = json.loads(listener.stdout.read().removeprefix(topics + kind))
    assert set(heard["spat"]["groups"]) == set(heard["map"]["groups"])
    assert heard["bsm"]["vehicles"][0]["movement"].startswith("1.")


def test_with_every_message_lost_cacc_carries_what_acc_does():
    cacc, deaf, acc = (
        run("crossing", **SATURATED, **fleet).summary
        for fleet in ({"cacc": 1}, {"cacc": 1, "loss": 1}, {"acc": 1})
    )
    assert deaf["throughput_vph"] == acc["throughput_vph"] < 0.7 * cacc["throughput_vph"]
    assert_safe(deaf)


def test_vehicles_know_only_what_the_bus_delivers():
    model = model_of(road(ALWAYS_GREEN, range(6)), cacc=1)
    model.bus.exchange = list
    model.advance_to(15)
    assert platoons(model) == []
    assert all(vehicle.spat is None for vehicle in model.vehicles.values())


def test_spat_is_heard_one_latency_after_it_was_sent():
    model = model_of(road(ALWAYS_GREEN, [0], radio={"latency": 0.4}), cacc=1)
    model.advance_to(5.9)
    assert model.vehicles[0].spat.heard_s == pytest.approx(5.4)


def test_max_pressure_on_bsms_is_blind_without_them():
    def delay_s(loss):
        options = {"control": "max-pressure", "overrides": {"control.queues": "bsm"}}
        found = run("crossing", bus="memory", cacc=1, duration_s=900, loss=loss, **options)
        return found.summary["mean_delay_s"]

    assert delay_s(1) > 3 * delay_s(0)


def test_an_advisors_speed_reaches_the_vehicles():
    def advisor(intersection, observation):
        return Advice(speed_mps=8 if observation.time_s < 20 else None)

    model = model_of(road(ALWAYS_GREEN, [0]), cacc=1, advisor=advisor)
    model.advance_to(19)
    assert model.vehicles[0].speed_mps == pytest.approx(8, abs=0.1)
    model.advance_to(35)
    assert model.vehicles[0].speed_mps == pytest.approx(15, abs=0.1)
