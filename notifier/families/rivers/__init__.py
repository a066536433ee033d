"""Flood forecasts for designated rivers (指定河川洪水予報)."""
