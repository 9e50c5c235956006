"""Actuated control: phases and their calls, rings, coordination and pre-emption."""
