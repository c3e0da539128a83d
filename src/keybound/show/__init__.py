"""A result or a table as text, a plot or a report."""
