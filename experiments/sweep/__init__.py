"""Many runs: grids of settings, replications, capacity searches, and their reports."""
