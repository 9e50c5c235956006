"""The policy that examples/learn.py trains. Run it from the folder that holds policy.npy."""

import numpy as np

import roadside

WEIGHTS = np.load("policy.npy")


class Learned(roadside.Policy):
    def act(self, features: np.ndarray) -> int:
        return int(np.argmax(WEIGHTS @ features))
