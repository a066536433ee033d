"""The rules on a throw-away state: replay, explain, drills and users' rule tests."""
