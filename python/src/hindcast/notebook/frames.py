"""Takes pandas, Polars and Arrow tables to the command, and its results back. A frame's own columns never come back."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .cli import HindcastError

KINDS = ("pandas", "polars", "arrow")


def kind_of(frame: object) -> str:
    """By its class's package, so that no library is loaded only to ask."""
    classes = {(each.__module__.split(".")[0], each.__name__) for each in type(frame).__mro__}
    for package in ("pandas", "polars"):
        if (package, "DataFrame") in classes:
            return package
    if isinstance(frame, pa.Table):
        return "arrow"
    raise HindcastError(f"join takes a pandas or Polars DataFrame or an Arrow Table, not a {type(frame).__name__}.")


def _stand_in(description: str, length: int) -> pa.Array:
    """For a column that can be no key or time. Should it be needed as one, the command refuses it by this type."""
    return pa.StructArray.from_arrays([pa.repeat(True, length)], [description])


def _is_plain(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    texts = (pa.string(), pa.large_string(), pa.string_view())
    others = (pa.null(), pa.bool_(), pa.float32(), pa.float64(), pa.uuid())
    tests = (pa.types.is_integer, pa.types.is_timestamp, pa.types.is_date, pa.types.is_decimal128)
    return kind in (*texts, *others) or any(test(kind) for test in tests)


def _plain(values: Any) -> Any:
    return values if _is_plain(values.type) else _stand_in(str(values.type), len(values))


def _from_pandas(values: Any) -> pa.Array:
    """Arrow would read all times in a column of objects as it does the first. As text, each keeps its own zone."""
    if values.dtype == object:
        given = values.dropna()
        if all(isinstance(each, date) for each in given) and any(isinstance(each, datetime) for each in given):
            pairs = zip(values, values.isna(), strict=True)
            return pa.array([None if is_null else each.isoformat() for each, is_null in pairs], pa.string())
    return pa.array(values, from_pandas=True)


def _pandas_columns(frame: Any) -> Iterator[tuple[str, Any]]:
    """A named level of the index counts as a column, unless there is one of its name."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    for name, values in [*frame.items(), *((name, frame.index.get_level_values(name)) for name in levels)]:
        try:
            yield str(name), _plain(_from_pandas(values))
        except (pa.ArrowException, OverflowError, TypeError):
            yield str(name), _stand_in("values of several types", len(frame))


def _columns(frame: Any) -> Iterator[tuple[str, Any]]:
    kind = kind_of(frame)
    if kind == "pandas":
        return _pandas_columns(frame)
    table = frame.to_arrow() if kind == "polars" else frame
    return zip(table.column_names, map(_plain, table.columns), strict=True)


def write(frame: Any, path: Path) -> None:
    columns: dict[str, Any] = {}
    for name, values in _columns(frame):
        if name in columns:
            columns[name] = _stand_in("several columns of one name", len(frame))
        else:
            columns[name] = values
    if not columns:
        raise HindcastError("The frame has no columns.")
    pq.write_table(pa.table(columns), path, compression="none", use_dictionary=False, write_statistics=False)


def _in_utc(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.list_(_in_utc(kind.value_type))
    return pa.timestamp("us", tz="UTC") if pa.types.is_timestamp(kind) else kind


def read(path: Path) -> pa.Table:
    """Hindcast's times are all in UTC, which its files leave unsaid."""
    with pq.ParquetFile(path) as file:
        table = file.read()
    return table.cast(pa.schema([(field.name, _in_utc(field.type)) for field in table.schema]))


def _to_pandas(table: pa.Table) -> Any:
    import pandas as pd

    # With nulls, NumPy would make doubles of ints, and lose the digits of large ones.
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    columns = {
        name: values.to_pandas(types_mapper=nullable.get if values.null_count else None, maps_as_pydicts="strict")
        for name, values in zip(table.column_names, table.columns, strict=True)
    }
    return pd.DataFrame(columns, copy=False)


def converted(table: pa.Table, kind: str) -> Any:
    try:
        if kind == "polars":
            import polars as pl

            return pl.from_arrow(table)
        return _to_pandas(table) if kind == "pandas" else table
    except ModuleNotFoundError as error:
        raise HindcastError(f'{error.name} is not installed. Install it, or ask for frame="arrow".', "setup") from None


def with_columns(frame: Any, added: pa.Table) -> Any:
    """A new frame of the same kind. Row n of `added` belongs to its row n."""
    kind = kind_of(frame)
    if kind == "polars":
        return frame.hstack(converted(added, kind))
    if kind == "arrow":
        for field, values in zip(added.schema, added.columns, strict=True):
            frame = frame.append_column(field, values)
        return frame
    import pandas as pd

    features = _to_pandas(added).set_axis(frame.index).rename_axis(columns=frame.columns.names[0])
    joined = pd.concat([frame, features], axis=1)
    joined.attrs = frame.attrs
    return joined
