"""The steps on DuckDB, which is handed rows that the reader has already checked and coded."""
