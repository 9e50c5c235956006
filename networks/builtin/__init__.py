"""The scenarios that come with Roadside, and the pieces that they are built from."""
