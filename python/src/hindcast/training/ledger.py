"""A table as it was at a commit, from the ledger that docs/lake.md describes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

LAKE_FORMAT = 1

Record = dict[str, Any]


class LoadError(Exception):
    """The tables cannot be read as asked. The message says why, and what to do."""


@dataclass
class State:
    table: str
    commit: int = 0
    fingerprint: str | None = None
    days: dict[str, Record] = field(default_factory=dict)
    definitions: dict[str, Record] = field(default_factory=dict)
    #: By fingerprint, all the data that has been written under it.
    refs: dict[str, list[str]] = field(default_factory=dict)
    #: Days whose last write failed, or has not been recorded.
    unsettled: set[str] = field(default_factory=set)
    storage: dict[str, str] = field(default_factory=dict)

    def apply(self, commit: Record) -> None:
        kind = commit["kind"]
        if commit["format"] > LAKE_FORMAT:
            raise LoadError(f"{self.table} has format {commit['format']}. Upgrade the hindcast package.")
        self.commit = commit["number"]
        if kind in ("failure", "claim"):
            self.unsettled.update(commit["days"])
            return
        if kind == "load" and commit["fingerprint"] != self.fingerprint:
            self.days.clear()
        self.fingerprint = commit.get("fingerprint")
        self.storage = commit.get("storage", {})
        if "definition" in commit:
            self.definitions[commit["fingerprint"]] = commit["definition"]
        for day, given in commit["days"].items():
            self.unsettled.discard(day)
            if given is None:
                self.days.pop(day, None)
                continue
            record = {"fingerprint": self.fingerprint, "silver": commit.get("silver"), **given}
            self.days[day] = record
            if "data" in record:
                self.refs.setdefault(record["fingerprint"], []).append(record["data"])


class Ledger:
    def __init__(self, commits_of: Callable[[str], list[Record]]) -> None:
        self._commits_of = commits_of

    def _resolve(self, table: str, given: int | str, latest: int) -> int:
        pins = [pin for pin in self._commits_of("pins.all") if pin["table"] == table]
        tags = {pin["name"]: pin["commit"] for pin in pins if pin["kind"] == "tag"}
        number = int(given) if str(given).isdecimal() else tags.get(given)
        if number is None or not 1 <= number <= latest:
            raise LoadError(f'{table} has no commit or tag "{given}". hindcast history lists them.')
        vacuum = next((pin for pin in reversed(pins) if pin["kind"] == "vacuum"), None)
        if vacuum and number < vacuum["oldest"] and number not in vacuum["kept"]:
            raise LoadError(f"Commit {number} of {table} has been vacuumed. A tag keeps a commit from that.")
        return int(number)

    def state(self, table: str, as_of: int | str | None = None, *, check: bool = True) -> State:
        """Without `check`, `as_of` is a number whose data need not exist any more."""
        commits = self._commits_of(table)
        if as_of is not None:
            number = self._resolve(table, as_of, len(commits)) if check else int(as_of)
            commits = commits[:number]
        state = State(table)
        for commit in commits:
            state.apply(commit)
        return state
