"""People's files: studies and counts in, counts out. None of it is trusted."""
