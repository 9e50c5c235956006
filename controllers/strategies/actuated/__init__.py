"""Actuated control: phases, their calls, rings and coordination."""
