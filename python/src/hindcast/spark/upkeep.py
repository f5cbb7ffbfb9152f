"""An Iceberg table's tags, and the removal of what nothing needs."""

from typing import Any

from pyspark.sql import SparkSession


class Upkeep:
    def __init__(self, spark: SparkSession, name: str) -> None:
        self._spark: Any = spark
        self._name = name

    def _load(self) -> Any:
        """None where the table has never been made."""
        if not self._spark.catalog.tableExists(self._name):
            return None
        iceberg = self._spark._jvm.org.apache.iceberg
        return iceberg.spark.Spark3Util.loadIcebergTable(self._spark._jsparkSession, self._name)

    def tag(self, tag: str, snapshots: list[str]) -> None:
        """Days of several definitions are read at a snapshot each. No tag of ours can have a # in its own name."""
        table = self._load()
        if table is None:
            return
        # Iceberg keeps the name main for its branch.
        wanted = {
            tag if place == 1 and tag != "main" else f"{tag}#{place}": int(snapshot)
            for place, snapshot in enumerate(snapshots, 1)
        }
        refs = table.refs()
        present = {name: refs[name].snapshotId() for name in refs if name.split("#")[0] == tag and refs[name].isTag()}
        if present == wanted:
            return
        change = table.manageSnapshots()
        for name in present:
            change = change.removeTag(name)
        for name, snapshot in wanted.items():
            change = change.createTag(name, snapshot)
        change.commit()

    def expire(self, keep: set[str], dry_run: bool) -> list[str]:
        """Expires the snapshots that are neither kept nor named by a branch or a tag, with the files only they use."""
        table = self._load()
        if table is None:
            return []
        named = {str(ref.snapshotId()) for ref in table.refs().values()}
        listed = self._spark.sql(f"SELECT CAST(snapshot_id AS STRING) FROM {self._name}.snapshots").collect()
        unneeded = [snapshot for (snapshot,) in listed if snapshot not in keep | named]
        if unneeded and not dry_run:
            # Without a time of its own, Iceberg would also expire all that is older than five days.
            expiry = table.expireSnapshots().expireOlderThan(0)
            for snapshot in unneeded:
                expiry = expiry.expireSnapshotId(int(snapshot))
            expiry.commit()
        return unneeded

    def remove_orphans(self, within: str, before_ms: int, dry_run: bool) -> list[str]:
        """A table that was copied still names its old folder, whose files are another table's now."""
        table = self._load()
        jvm = self._spark._jvm
        path_of = jvm.org.apache.hadoop.fs.Path
        if table is None or not path_of(table.location()).toString().startswith(f"{path_of(within).toString()}/"):
            return []
        actions = jvm.org.apache.iceberg.spark.actions.SparkActions.get(self._spark._jsparkSession)
        action = actions.deleteOrphanFiles(table).olderThan(before_ms)
        if dry_run:
            # Any consumer that does no harm will do.
            action = action.deleteWith(jvm.java.util.stream.Stream.builder())
        return list(action.execute().orphanFileLocations())
