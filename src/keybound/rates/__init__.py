"""One study to one certified result."""
