"""Count files as labs save them. What a file leaves ambiguous is an InputError, never a guess.

bytes ──► grid of cells ──► header and data rows ──► labels and numbers ──► count table
"""

from keybound.lab.counts.reading import read_counts
from keybound.lab.counts.writing import format_counts

__all__ = ["format_counts", "read_counts"]
