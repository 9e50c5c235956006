import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import roadside
from roadside.controllers.strategies.registry import controller_class
from support.remote import remote_model
from support.roads import assert_safe
from support.timing_sheet import sheet_file

POLICY = """
import numpy as np, roadside

def observe(situation):
    seen = situation.observation
    return [situation.stage_s, len(seen.edges), *seen.queues.values()]

class Mine(roadside.Policy):
    decision_s = 4

    def observe(self, situation):
        return observe(situation)

    def act(self, features):
        return int(features @ np.arange(len(features))) % 4
"""


def episode(env, choose, seed=None):
    features, _ = env.reset(seed=seed)
    is_over, rewards = False, []
    while not is_over:
        features, reward, terminated, is_over, info = env.step(choose(features))
        assert features in env.observation_space
        assert not terminated
        rewards.append(reward)
    return info["summary"], rewards


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ["micro", "queue"])
def test_both_pass_their_librarys_checker(engine):
    check_env(
        roadside.signal_env("corridor", duration_s=100, engine=engine), skip_render_check=True
    )
    parallel_api_test(roadside.parallel_env("corridor", duration_s=100, engine=engine))
    parallel_seed_test(lambda: roadside.parallel_env("corridor", duration_s=100, engine=engine))


def test_a_seed_repeats_an_episode_and_those_after_it():
    env = roadside.signal_env(duration_s=100, seed=7)
    digests = [episode(env, lambda _: 1, seed)[0]["digest"] for seed in (None, None, 7, None, 8)]
    assert digests[:2] == digests[2:4]
    assert len(set(digests)) == 3


@pytest.mark.parametrize("decision_s", [0.1, 1, 5])
def test_the_cabinet_keeps_random_actions_safe(decision_s, tmp_path):
    env = roadside.signal_env(sheet_file(tmp_path), decision_s=decision_s, duration_s=400, cacc=0.5)
    env.action_space.seed(1)
    summary, rewards = episode(env, lambda _: env.action_space.sample())
    assert_safe(summary)
    assert not any(summary["events"]["counts"].values())
    assert len(rewards) == round(400 / decision_s)
    assert summary["vehicles"]["finished"] > 50


def test_the_other_signals_run_as_control_says():
    env = roadside.parallel_env("corridor", signals=["2", "3"], control="actuated")
    observations, _ = env.reset()
    assert list(observations) == ["2", "3"]
    assert type(env.model.intersections["1"].controller).__name__ == "Actuated"
    env.close()


def test_a_policy_makes_the_same_run_in_training_as_a_controller_and_over_mqtt(tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    name = f"{tmp_path / 'mine.py'}:Mine"
    policy = controller_class(name)(None)
    env = roadside.signal_env(
        observe=policy.observe, reward=lambda s: s.observation.time_s, decision_s=4, duration_s=200
    )
    summary, rewards = episode(env, policy.act)
    assert rewards == list(range(4, 204, 4))
    assert roadside.run(control=name, duration_s=200).summary["digest"] == summary["digest"]
    with remote_model(duration_s=200) as model:
        words = [
            sys.executable,
            "-m",
            "roadside",
            "controller",
            name,
            "--broker",
            model.bus.address,
        ]
        with subprocess.Popen(words):
            model.advance_to(200)
    assert model.summary()["digest"] == summary["digest"]


@pytest.mark.parametrize("action", [4, -1, 0.5, None, [0, 1]])
def test_an_action_that_is_no_stage_is_refused(action):
    env = roadside.signal_env()
    with pytest.raises(roadside.RoadsideError, match="call reset"):
        env.step(0)
    env.reset()
    with pytest.raises(roadside.InputError, match="a stage from 0 to 3"):
        env.step(action)
    assert env.step(np.array(3))[4] == {"time_s": 5}
    env.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": "9"}, "no signal '9'"),
        ({"decision_s": 0.25}, "decision_s"),
        ({"observe": lambda situation: "queues"}, "observe: it should return numbers"),
        ({"external": "1"}, "both a learner and a remote controller"),
        ({"cac": 1}, "cacc"),
    ],
)
def test_an_environment_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(roadside.InputError, match=message):
        roadside.signal_env(**options)
