"""Searches over many points: the best design, and where the key ends."""
