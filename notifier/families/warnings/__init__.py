"""Weather warnings and advisories (気象警報・注意報), and their nationwide snapshot."""
