"""Flags, and the statuses that follow from them."""
