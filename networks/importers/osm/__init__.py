"""Scenarios from OpenStreetMap. Osmium reads the map, and SUMO's netconvert builds its roads."""
