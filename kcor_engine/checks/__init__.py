"""Controls, sensitivity analysis, window scans and cross-checks."""
