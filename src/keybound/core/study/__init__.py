"""A whole study: the rules that tie its tables together, its defaults, and the set-up that it describes."""
