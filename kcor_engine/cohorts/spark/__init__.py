"""The same steps on Spark. The driver sees only counts, headers and the distinct values of coded columns."""
