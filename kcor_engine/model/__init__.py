"""What passes between the steps: counts going into the analysis, and findings coming out."""
