"""A running link: making a plan, and giving each block its key. What must be trusted is in core/plan/."""
