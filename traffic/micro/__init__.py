"""The micro engine, in which the gain from platoons emerges from car-following."""
