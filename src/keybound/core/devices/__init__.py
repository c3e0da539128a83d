"""What the hardware does: senders, receivers, and the link between them."""
