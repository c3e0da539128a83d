"""Many points: sweeps, limits and plots."""
