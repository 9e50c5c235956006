"""Learn to run `crossing` by the cross-entropy method. It needs the `learn` extra.

The policy keeps its stage or takes the next, so that no turn is passed over. It scores the two by
which is on, for how long, and the queues that they serve. Its twelve weights start at zero,
and are saved in policy.npy, which controllers/learned.py reads.
"""

import argparse
from pathlib import Path

import numpy as np

import roadside

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few short episodes, to try it")
quick = parser.parse_args().quick
generations, tries, kept, episode_s = (2, 4, 2, 60) if quick else (20, 32, 8, 1800)

env = roadside.signal_env("crossing", duration_s=episode_s)
env.reset()
signal = env.model.intersections[env.signal].map
serves = np.array([[m.protected[0] in stage for m in signal.movements] for stage in signal.stages])


def as_matrix(by_stage: np.ndarray) -> np.ndarray:
    """The matrix that turns the default observation into a score for each stage."""
    staying, age, queues = by_stage
    same = np.eye(len(staying))
    out_of_turn = 1 - same - np.roll(same, 1, axis=0)
    return np.column_stack([np.diag(staying) - 1e6 * out_of_turn, age, queues[:, None] * serves])


def total_reward(weights: np.ndarray, seed: int) -> float:
    features, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        features, reward, _, is_over, _ = env.step(np.argmax(weights @ features))
        total += reward
    return total


generator = np.random.default_rng(0)
mean = np.zeros((3, env.action_space.n))
spread = np.ones_like(mean)
for generation in range(generations):
    tried = generator.normal(mean, spread, (tries, *mean.shape))
    rewards = np.array(
        [total_reward(as_matrix(weights), seed=1000 + generation) for weights in tried]
    )
    best = tried[np.argsort(-rewards)[:kept]]
    # Without the added noise, the spread would vanish before the mean had moved far.
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.2 * (1 - generation / generations)
    print(f"Generation {generation + 1}: median reward {np.median(rewards):,.0f}")
env.close()
np.save("policy.npy", as_matrix(mean))

learned = f"{Path(__file__).parent / 'controllers' / 'learned.py'}:Learned"
runs = roadside.sweep(
    "crossing",
    control=["fixed", "actuated", "max-pressure", learned],
    demand=[1] if quick else [0.6, 1, 1.3],
    duration_s=120 if quick else 3600,
    seed=101,
    seeds=2 if quick else 10,
    workers=0 if quick else None,
)
columns = ["control", "demand", "mean_delay_s", "mean_delay_s_ci95", "flag"]
print(roadside.summarise(runs)[columns].round(1).to_string(index=False))
