"""Channel models and count files, both giving the same observations."""
