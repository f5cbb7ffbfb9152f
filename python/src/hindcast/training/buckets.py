"""The join of one bucket. It needs nothing of any other, and nothing of the ledger."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from .ledger import LoadError
from .parts import Part, fitted


@dataclass(frozen=True)
class Staged:
    table: str
    parts: list[Part]
    #: The id, `dt` and the features, under the staging's own names.
    schema: pa.Schema
    #: For each feature, its name in the result.
    names: dict[str, str]


def _read(parts: Iterable[Part], schema: pa.Schema, bucket: int) -> pa.Table:
    batches = (batch for part in parts for batch in part.batches(schema.names, bucket))
    return pa.concat_tables([schema.empty_table(), *(fitted(batch, schema) for batch in batches)])


def _positions(wanted: pa.Table, among: pa.Table, keys: list[str]) -> pa.ChunkedArray:
    """For each wanted row, where it is among the others, or null. Arrow's own join cannot carry lists."""
    left = wanted.select(keys).append_column("_left", pa.arange(0, wanted.num_rows))
    right = among.select(keys).append_column("_right", pa.arange(0, among.num_rows))
    return left.join(right, keys, join_type="left outer", use_threads=False).sort_by("_left")["_right"]


@dataclass(frozen=True)
class BucketJoin:
    #: Of the result.
    schema: pa.Schema
    #: What is read of the labels and of the training table.
    base_schema: pa.Schema
    keys: list[str]
    order: list[str]
    training: list[Part]
    #: The labels of days that the training table does not have.
    silver: list[Part]
    stagings: list[Staged]

    def _labels_in(self, staged: pa.Table) -> Iterable[pa.Table]:
        """Silver is not in buckets, so it streams past, and only this bucket's rows stay."""
        ids = staged[self.keys[0]].combine_chunks()
        for part in self.silver:
            for batch in part.batches(self.base_schema.names, None):
                rows = fitted(batch, self.base_schema)
                rows = rows.filter(pc.is_in(rows[self.keys[0]], ids))
                yield rows.filter(pc.is_valid(_positions(rows, staged, self.keys))) if len(self.keys) > 2 else rows

    def read(self, bucket: int) -> pa.Table:
        staged = [_read(staging.parts, staging.schema, bucket) for staging in self.stagings]
        labels = self._labels_in(staged[0]) if staged and staged[0].num_rows > 0 else []
        rows = pa.concat_tables([_read(self.training, self.base_schema, bucket), *labels])
        rows = rows.sort_by([(name, "ascending") for name in self.order])
        for staging, own in zip(self.stagings, staged, strict=True):
            positions = _positions(rows, own, self.keys)
            if positions.null_count > 0 or not len(positions) == own.num_rows == rows.num_rows:
                raise LoadError(f"{staging.table} does not have the labels' rows in bucket {bucket}. Stage it again.")
            for feature, name in staging.names.items():
                rows = rows.append_column(name, own[feature].take(positions))
        return rows.select(self.schema.names)
