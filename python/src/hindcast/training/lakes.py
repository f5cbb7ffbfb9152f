"""Where a ledger and its data are: a local lake of either engine, or a deployed stack."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from .ledger import LoadError, Record, State
from .parts import IcebergPart, ParquetPart, Part


class Lake(Protocol):
    def commits(self, table: str) -> list[Record]: ...

    def parts(self, state: State, days: list[str], columns: list[str]) -> list[Part]:
        """The rows of days that share a definition, which has these columns."""


def _snapshot(state: State, day: str) -> int:
    """A ref is `<sequence number>:<snapshot id>`, and a definition's newest holds all of that one's days."""
    refs = [state.storage["events"]] if state.storage else state.refs[state.days[day]["fingerprint"]]
    return max(tuple(map(int, ref.split(":"))) for ref in refs)[1]


class LocalLake:
    def __init__(self, folder: Path) -> None:
        if not (folder / "lake.json").exists():
            raise LoadError(f"{folder} is not a lake. Name the one that hindcast stage wrote, and its engine.")
        self._folder = folder.resolve()

    def commits(self, table: str) -> list[Record]:
        files = sorted(self._folder.joinpath(*table.split("."), "commits").glob("[0-9]*.json"))
        commits = [json.loads(file.read_bytes()) for file in files]
        if commits and commits[-1]["number"] != len(commits):
            raise LoadError(f"A commit of {table} is missing from {self._folder}. Restore it from a backup.")
        return commits

    def parts(self, state: State, days: list[str], columns: list[str]) -> list[Part]:
        by_file: dict[str, list[str]] = {}
        for day in days:
            by_file.setdefault(state.days[day]["data"], []).append(day)
        folder = self._folder.joinpath(*state.table.split("."), "data")
        return [ParquetPart(str(folder / file), own) for file, own in by_file.items()]


class LocalIcebergLake(LocalLake):
    def parts(self, state: State, days: list[str], columns: list[str]) -> list[Part]:
        metadata = self._folder.joinpath("warehouse", *state.table.split("."), "metadata")
        version = (metadata / "version-hint.text").read_text().strip()
        return [IcebergPart(str(metadata / f"v{version}.metadata.json"), {}, _snapshot(state, days[0]), days, columns)]


class StackLake:
    def __init__(self, stack: str, region: str | None, properties: dict[str, str]) -> None:
        import boto3

        self._session = boto3.Session(region_name=region)
        described = self._session.client("cloudformation").describe_stacks(StackName=stack)["Stacks"][0]
        self._outputs = {each["OutputKey"]: each["OutputValue"] for each in described.get("Outputs", [])}
        if "LedgerTable" not in self._outputs:
            raise LoadError(f"{stack} is not a Hindcast stack.")
        self._properties = {"s3.region": self._session.region_name, **properties}

    def _body(self, text: str) -> Any:
        if not text.startswith("s3://"):
            return json.loads(text)
        bucket, key = text.removeprefix("s3://").split("/", 1)
        return json.load(self._session.client("s3").get_object(Bucket=bucket, Key=key)["Body"])

    def commits(self, table: str) -> list[Record]:
        pages: Iterable[Record] = (
            self._session.client("dynamodb")
            .get_paginator("query")
            .paginate(
                TableName=self._outputs["LedgerTable"],
                KeyConditionExpression="pk = :pk",
                ExpressionAttributeValues={":pk": {"S": f"commits/{table}"}},
                ConsistentRead=True,
            )
        )
        return [self._body(item["body"]["S"]) for page in pages for item in page["Items"]]

    def parts(self, state: State, days: list[str], columns: list[str]) -> list[Part]:
        layer, name = state.table.split(".")
        database = f"{self._outputs['DatabasePrefix']}_{layer}"
        table = self._session.client("glue").get_table(DatabaseName=database, Name=name)["Table"]
        location = table["Parameters"]["metadata_location"]
        return [IcebergPart(location, self._properties, _snapshot(state, days[0]), days, columns)]
