"""The test bench: runs a controller through short cases, and gives a verdict."""
