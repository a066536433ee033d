"""Bulletins (速報): events such as record rain, which have no end. Each type has a file."""
