"""Variances and bootstrap percentiles."""
