"""Synthetic registries and cohorts with a known truth."""
