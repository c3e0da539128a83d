"""Formulas that are certified once, and then give every block its key. docs/proofs/plans.md has the proof."""
