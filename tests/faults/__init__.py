"""Faults of delivery, time and health, combined at random before one judge."""
