"""Conditions by which Iceberg passes over files and row groups, going by their bounds and Bloom filters."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

#: Iceberg compares no longer lists with a file's bounds, and they would match most Bloom filters by chance.
MOST_LISTED = 200


def near(wanted: DataFrame, names: list[str]) -> Column:
    """Holds for every row that has one of the wanted rows' values in each of these columns, and for some others."""
    condition = f.lit(True)
    for name in names:
        column = f.col(f"`{name}`")
        values = [value for (value,) in wanted.select(column).limit(MOST_LISTED + 1).collect()]
        if len(values) <= MOST_LISTED:
            condition &= column.isin(values)
        else:
            least, greatest = wanted.agg(f.min(column), f.max(column)).collect()[0]
            condition &= column.between(least, greatest)
    return condition
