"""`signal_env` and `parallel_env`."""

from collections.abc import Collection
from typing import Any, Unpack

from roadside.agents.keywords import shows_options
from roadside.agents.options import Options
from roadside.agents.setup import ScenarioSource
from roadside.controllers.strategies.policy import Policy
from roadside.experiments.learning.episodes import Episodes, Observe, Reward
from roadside.networks.extras import import_extra


@shows_options
def signal_env(
    scenario: ScenarioSource = "crossing",
    *,
    signal: str | None = None,
    observe: Observe | None = None,
    reward: Reward | None = None,
    decision_s: float = Policy.decision_s,
    **options: Unpack[Options[str]],
) -> Any:
    """A Gymnasium environment of one signal, by default the first. An action is a stage.

    `observe` and `reward` are functions of a `Situation`, in place of the queues and minus their
    sum. The other keywords are those of `run`. `control` is for the other signals.
    """
    chosen = slice(1) if signal is None else [signal]
    return _environments().SignalEnv(
        Episodes(scenario, chosen, observe, reward, decision_s, options)
    )


@shows_options
def parallel_env(
    scenario: ScenarioSource = "corridor",
    *,
    signals: Collection[str] | None = None,
    observe: Observe | None = None,
    reward: Reward | None = None,
    decision_s: float = Policy.decision_s,
    **options: Unpack[Options[str]],
) -> Any:
    """A PettingZoo environment with an agent for each of `signals`, by default all.

    The other keywords are those of `signal_env`. An agent that gives no action repeats its last.
    """
    chosen = slice(None) if signals is None else [signals] if isinstance(signals, str) else signals
    return _environments().ParallelEnv(
        Episodes(scenario, chosen, observe, reward, decision_s, options)
    )


def _environments() -> Any:
    return import_extra("roadside.experiments.learning.environments", "learn")
