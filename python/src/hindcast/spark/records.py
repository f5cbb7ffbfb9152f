"""What the readers of each format have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f

from .file_keys import File, with_file_key
from .json_fields import JsonFields
from .json_text import Sql, literal
from .layout import INPUT_MARK, InputError, Layout
from .storage import exact_path

NO_TEXT = "CAST(NULL AS STRING)"

# As in lib/definitions/value-format.ts.
WHITESPACE = " \t\r\n\u00a0"
BLANK_LINE = r"^[ \t\r\n,;|\x1a]*$"
NOT_AN_OBJECT = "the record is not one JSON object"
NOT_UTF8 = "the line is not UTF-8"
UNTIDY_LINE = "the line is untidy"

#: A field's text, and whether the record has no such field; None where no record can have it.
Field = tuple[Sql, Sql] | None


@dataclass(frozen=True)
class Records:
    frame: DataFrame
    problem: Sql
    blank: Sql
    #: Takes the field's name and the type of its column.
    field: Callable[[str, str], Field]
    #: The names that the files list, where they do.
    header: Sequence[str] | None = None
    #: A field as the file has typed it, with that type, where files have types.
    typed: Callable[[str], tuple[Sql, str] | None] = lambda _name: None


def refuse(advice: str) -> Sql:
    return f"raise_error({literal(INPUT_MARK)} || _file || {literal(f' {advice}')})"


def all_of(conditions: Sequence[Sql]) -> Sql:
    """Most rows fail the first. A long chain of ANDs would overflow Spark's stack."""
    first, *others = conditions or ["TRUE"]
    return f"({first} AND array_min(array({', '.join(['TRUE', *others])})))"


class FileGroup:
    """Files of one layout."""

    def __init__(self, spark: SparkSession, step: dict[str, Any], layout: Layout, files: Sequence[File]) -> None:
        self.spark = spark
        self.step = step
        self.layout = layout
        self.files = files
        self.paths = [exact_path(file["location"]) for file in files]
        self.limits = step["limits"]
        self.json_fields = JsonFields(step["names"])

    def keyed(self, frame: DataFrame, *columns: Column) -> DataFrame:
        """Adds each row's file key and constants, and its place in the file as `_block` and `_order`."""
        block = f.col("_metadata.file_block_start").alias("_block")
        return with_file_key(frame, self.files, *columns, block, f.monotonically_increasing_id().alias("_order"))

    def constant(self, name: str) -> Sql | None:
        """What the files' folders or their table give a field."""
        names = self.layout.constants
        return f"k{names.index(name)}" if name in names else None

    def check(self, limit: str, amount: int) -> None:
        if amount > self.limits[limit]["most"]:
            raise InputError(f"{self.files[0]['key']} {self.limits[limit]['refusal']}")


def first_value(records: Records, names: Sequence[str], kind: str) -> tuple[Sql, Sql]:
    fields = [records.field(name, kind) for name in names]
    found = [field for field in fields if field is not None]
    if len(found) == 1:
        return found[0]
    texts = [f"nullif(btrim({text}, {literal(WHITESPACE)}), '')" for text, _ in found]
    return f"coalesce({', '.join([*texts, NO_TEXT])})", " AND ".join(["TRUE", *(absent for _, absent in found)])
