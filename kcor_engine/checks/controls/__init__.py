"""Controls: the method is tried where the truth is known."""
