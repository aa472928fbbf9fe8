"""What every layer stands on: errors, limits, weeks, arrays, threads and the care of the process."""
