"""A whole project: its config, channels and rules, loaded together and checked against each other."""
