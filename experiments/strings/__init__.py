"""The string test: how a change of speed travels down a line of cars."""
