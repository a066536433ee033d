"""Runs the service and reports on it: its threads, its reloads, its log, its health, and what is in force."""
