"""Notifications → messages in words."""
