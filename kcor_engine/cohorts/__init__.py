"""Records to counts: runs the named steps of sql/ on DuckDB or Spark."""
