"""The features of a workload in Polars or in pandas."""

import glob
import json
import sys

library, pattern, described = sys.argv[1:]
files, features = glob.glob(pattern), json.loads(described)
COLUMNS = ["id", "card", "merchant", "ts", "amount", "dt"]


def with_polars():
    import polars as pl

    rows = pl.read_parquet(files, columns=COLUMNS).sort("card", "ts")
    for name, agg, column, hours in features:
        if agg == "count_distinct":
            codes = rows.select("card", "ts", pl.col(column).cast(pl.Categorical).to_physical())
            windows = codes.rolling("ts", period=f"{hours}h", group_by="card")
            result = windows.agg(pl.col(column).n_unique()).sort("card", "ts")[column]
        elif agg == "top_k":
            counted = pl.col(column).value_counts(name="n")
            ranked = counted.sort_by(-counted.struct.field("n").cast(pl.Int64), counted.struct.field(column))
            windows = rows.select("card", "ts", column).rolling("ts", period=f"{hours}h", group_by="card")
            result = windows.agg(ranked.struct.field(column).head(3)).sort("card", "ts")[column]
        else:
            values = pl.col(column).is_not_null().cast(pl.Int32) if agg == "count" else pl.col(column)
            method = {"count": "sum", "avg": "mean"}.get(agg, agg)
            result = getattr(values, f"rolling_{method}_by")("ts", f"{hours}h").over("card")
        rows = rows.with_columns(result.alias(name))
    rows.write_parquet("polars.parquet", compression="snappy")


def with_pandas():
    import pandas as pd

    rows = pd.read_parquet(files, columns=COLUMNS)
    numbers = pd.DataFrame({name: rows[name].factorize()[0] for name in ["card", "merchant"]})
    numbers = numbers.assign(ts=rows.ts, amount=rows.amount).sort_values(["card", "ts"])
    rows, cards = rows.take(numbers.index), numbers.set_index("ts").groupby("card")
    for name, agg, column, hours in features:
        method = {"count_distinct": "nunique", "avg": "mean"}.get(agg, agg)
        rows[name] = getattr(cards[column].rolling(f"{hours}h"), method)().to_numpy()
    rows.to_parquet("pandas.parquet", index=False)


{"polars": with_polars, "pandas": with_pandas}[library]()
