"""The key length after a finite run. docs/proofs/finite-key.md has the proof."""
