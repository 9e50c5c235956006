"""What stands between a command and the road: clearances, the conflict monitor, the lights."""
