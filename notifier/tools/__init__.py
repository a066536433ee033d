"""What helps a user to try things out: replays, drills, rule tests, the demo and the doctor."""
