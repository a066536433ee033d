"""Seeded storms through the live service, and the judge of what it says."""
