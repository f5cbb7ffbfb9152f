"""Says which of the plan's files a row is from."""

import json
import re
from collections.abc import Sequence
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

SCHEME = "^([a-z0-9]+:)?/+"

#: With its `key` and its `location`.
File = dict[str, str]


def _keys(frame: DataFrame, files: Sequence[File]) -> dict[str, str]:
    """Each file's key by its address as Spark spells it, which saves decoding that for every row."""
    by_path = {re.sub(SCHEME, "", file["location"]): file["key"] for file in files}
    keys = {}
    for address in frame.inputFiles():
        key = by_path.get(re.sub(SCHEME, "", unquote(address)))
        if key is not None:
            keys[address] = key
            keys[address.replace(":///", ":/", 1)] = key
    return keys


def with_file_key(frame: DataFrame, files: Sequence[File], *columns: Column) -> DataFrame:
    """These columns of a frame that reads the files, and `_file`."""
    keys = f.from_json(f.lit(json.dumps(_keys(frame, files))), "map<string,string>")
    lookup = frame.sparkSession.range(1).select(f.explode(keys).alias("_path", "_key"))
    placed = frame.select(*columns, f.col("_metadata.file_path").alias("_path"))
    unknown = f.raise_error(f.concat(f.lit("Spark read a file that the plan does not name: "), f.col("_path")))
    keyed = placed.join(f.broadcast(lookup), "_path", "left").withColumn("_file", f.coalesce("_key", unknown))
    return keyed.drop("_key", "_path")
