"""The standard estimators, beside KCOR."""
