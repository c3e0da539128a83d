"""Grids of points that resume, here or on a cluster."""
