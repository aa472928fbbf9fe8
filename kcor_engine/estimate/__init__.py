"""Counts to KCOR: hazards, normalization, contrasts, intervals, diagnostics. Touches no files."""
