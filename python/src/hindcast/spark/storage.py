"""Small reads and writes through Hadoop, which reaches every store that Spark does without further libraries."""

import re
from typing import Any

from pyspark.sql import SparkSession


def exact_path(location: str) -> str:
    """A location as Spark's readers take it: they would read *, ? and brackets in a name as a pattern."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", location)


class Storage:
    def __init__(self, spark: SparkSession) -> None:
        context: Any = spark.sparkContext
        self._jvm = context._jvm
        self._conf = context._jsc.hadoopConfiguration()
        self._path = self._jvm.org.apache.hadoop.fs.Path

    def read(self, location: str, most_bytes: int = 2**31 - 9) -> bytes:
        path = self._path(location)
        stream = path.getFileSystem(self._conf).open(path)
        try:
            return bytes(stream.readNBytes(most_bytes))
        finally:
            stream.close()

    def write(self, location: str, content: bytes) -> None:
        path = self._path(location)
        stream = path.getFileSystem(self._conf).create(path, True)
        try:
            stream.write(content)
        finally:
            stream.close()

    def remove(self, folder: str) -> None:
        path = self._path(folder)
        path.getFileSystem(self._conf).delete(path, True)

    def names_in(self, folder: str) -> list[str]:
        path = self._path(folder)
        store = path.getFileSystem(self._conf)
        if not store.exists(path):
            return []
        return [str(entry.getPath().getName()) for entry in store.listStatus(path)]

    def parquet_schema(self, location: str) -> str:
        hadoop = self._jvm.org.apache.parquet.hadoop
        reader = hadoop.ParquetFileReader.open(hadoop.util.HadoopInputFile.fromPath(self._path(location), self._conf))
        try:
            return str(reader.getFileMetaData().getSchema().toString())
        finally:
            reader.close()
