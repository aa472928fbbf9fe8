"""The ways of undoing depletion."""
