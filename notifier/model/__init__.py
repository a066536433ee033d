"""The vocabulary and value objects that every other package shares."""
