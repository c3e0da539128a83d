"""What the hardware does: senders and receivers."""
