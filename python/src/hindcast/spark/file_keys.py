"""Says which of the plan's files a row is from."""

import json
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

SCHEME = "^([a-z0-9]+:)?/+"

#: As lib/engines/spark/step.ts describes it.
File = dict[str, Any]


def _by_address(frame: DataFrame, files: Sequence[File], field: str) -> dict[str, File]:
    """Each file by the address that Spark has for one of its fields, which saves decoding that for every row."""
    by_path = {re.sub(SCHEME, "", file[field]): file for file in files}
    found = {}
    for address in frame.inputFiles():
        file = by_path.get(re.sub(SCHEME, "", unquote(address)))
        if file is not None:
            found[address] = file
            found[address.replace(":///", ":/", 1)] = file
    return found


def with_file_key(frame: DataFrame, files: Sequence[File], *columns: Column, field: str = "location") -> DataFrame:
    """These columns of a frame that reads the files, `_file`, and the files' constants as `k0`, `k1` and so on."""
    names = list(files[0].get("constants", {})) if field == "location" else []
    texts = {
        address: [file["key"], *(file["constants"][name] for name in names)]
        for address, file in _by_address(frame, files, field).items()
    }
    listed = f.from_json(f.lit(json.dumps(texts)), "map<string,array<string>>")
    lookup = frame.sparkSession.range(1).select(f.explode(listed).alias("_path", "_texts"))
    constants = [f"_texts[{index + 1}] AS k{index}" for index in range(len(names))]
    lookup = lookup.selectExpr("_path", "_texts[0] AS _key", *constants)
    placed = frame.select(*columns, f.col("_metadata.file_path").alias("_path"))
    unknown = f.raise_error(f.concat(f.lit("Spark read a file that the plan does not name: "), f.col("_path")))
    keyed = placed.join(f.broadcast(lookup), "_path", "left").withColumn("_file", f.coalesce("_key", unknown))
    return keyed.drop("_key", "_path")
