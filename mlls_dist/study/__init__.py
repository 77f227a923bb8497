"""The spec, its expansion into runs, and the Parquet store."""
