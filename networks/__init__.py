"""What is simulated: the scenario schema, built-in scenarios and importers."""
