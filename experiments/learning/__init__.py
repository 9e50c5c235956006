"""Environments for reinforcement learning. They need the `learn` extra."""
