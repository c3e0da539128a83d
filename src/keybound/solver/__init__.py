"""The untrusted part: split, scale, call Clarabel, and propose multipliers for the checker."""
