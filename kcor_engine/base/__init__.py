"""What every layer stands on: errors, limits, weeks, arrays and threads."""
