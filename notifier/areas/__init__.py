"""The area table and its look-ups."""
