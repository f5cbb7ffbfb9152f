"""Spark deals rows out by entity, and in each task DuckDB runs the SQL that a laptop runs."""
