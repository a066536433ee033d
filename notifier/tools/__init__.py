"""This package helps a user to try things out, with replays, drills, rule tests, the demo and the doctor."""
