"""Notifications → words and pictures."""
