"""The key length after a finite run. docs/finite-size.md has the proof."""
