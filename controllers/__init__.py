"""Who gets green: controllers, clearances and the conflict monitor."""
