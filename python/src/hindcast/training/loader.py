"""Pins the tables, checks that they fit together, and hands out their buckets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from .buckets import BucketJoin, Staged
from .lakes import Lake, LocalIcebergLake, LocalLake, StackLake
from .ledger import Ledger, LoadError, Record, State
from .parts import Part, arrow_type

if TYPE_CHECKING:
    import ray.data


@dataclass(frozen=True)
class TrainingData:
    """The rows that a promotion of these stagings would give. Later commits do not change them."""

    #: By table, the commit that is read.
    commits: dict[str, int]
    buckets: int
    _join: BucketJoin

    @property
    def schema(self) -> pa.Schema:
        return self._join.schema

    def bucket(self, index: int) -> pa.Table:
        """One bucket, sorted by entity and time."""
        if not 0 <= index < self.buckets:
            raise IndexError(f"There is no bucket {index}. They go from 0 to {self.buckets - 1}.")
        return self._join.read(index)

    def batches(self, batch_size: int = 65_536) -> Iterator[pa.RecordBatch]:
        """Every row, with one bucket in memory at a time."""
        for index in range(self.buckets):
            yield from self.bucket(index).to_batches(batch_size)

    def to_ray(self) -> "ray.data.Dataset":
        """A task for each bucket, and no shuffle."""
        import ray.data

        join = self._join

        def read(batch: Any) -> Iterator[pa.Table]:
            for index in batch["id"].to_pylist():
                yield join.read(index)

        numbers = ray.data.range(self.buckets, override_num_blocks=self.buckets)
        return numbers.map_batches(read, batch_size=1, batch_format="pyarrow")


def _schema(columns: Sequence[Record]) -> pa.Schema:
    return pa.schema([(column["name"], arrow_type(column["type"])) for column in columns])


def _parts(lake: Lake, state: State, days: list[str]) -> list[Part]:
    parts: list[Part] = []
    for fingerprint, definition in state.definitions.items():
        own = [day for day in days if state.days[day]["fingerprint"] == fingerprint]
        if own:
            parts += lake.parts(state, own, [column["name"] for column in definition["columns"]])
    return parts


def _silver_parts(lake: Lake, ledger: Ledger, labels: Record, staged: State, days: list[str]) -> list[Part]:
    """Each day's labels as they were staged: from today's silver where they have not changed, as vacuum keeps that."""
    if days and not labels["isStored"]:
        raise LoadError(
            f"The labels are SQL, so only the training table has them, and it lacks {days[0]}. Promote first."
        )
    table = f"silver.{labels['source'].lower()}"
    state_at = cache(lambda commit: ledger.state(table, commit, check=False))
    by_commit: dict[int | None, list[str]] = {}
    for day in days:
        then = state_at(staged.days[day]["silver"][labels["source"]])
        now = state_at(None)
        digest_now = now.days.get(day, {}).get("digest")
        is_same = then.fingerprint == now.fingerprint and then.days[day]["digest"] == digest_now
        by_commit.setdefault(None if is_same else then.commit, []).append(day)
    names = [*(column["name"] for column in labels["columns"]), "dt"]
    return [part for commit, own in by_commit.items() for part in lake.parts(ledger.state(table, commit), own, names)]


def _definition(staging: State, days: list[str], first: State) -> Record:
    """The one definition of a staging's days."""
    for day in days:
        record = staging.days.get(day)
        if record is None or day in staging.unsettled:
            raise LoadError(f"{staging.table} is incomplete: it lacks {day}. Stage that day, or narrow the dates.")
        if record["fingerprint"] != staging.fingerprint or record["labels"] != first.days[day]["labels"]:
            raise LoadError(
                f"{staging.table} is stale on {day}: it has other labels or another definition. Stage again."
            )
    return staging.definitions[staging.fingerprint or ""]


def _staged(lake: Lake, state: State, definition: Record, days: list[str], keys: list[str], wanted: set[str]) -> Staged:
    ((group, features),) = definition["groups"].items()
    prefixed = {each["name"]: f"{group}__{each['name']}" for each in features}
    names = {own: name for own, name in prefixed.items() if name in wanted}
    columns = [column for column in definition["columns"] if column["name"] in (*keys, *names)]
    return Staged(state.table, _parts(lake, state, days), _schema(columns), names)


def _promoted_columns(training: State, days: list[str], staged: set[str]) -> list[Record]:
    """The training table's features, but for those of groups that a staging stands in for."""
    used = {training.days[day]["fingerprint"] for day in days if day in training.days}
    groups: dict[str, list[Record]] = {}
    for fingerprint in sorted(used, key=lambda each: (each == training.fingerprint, each)):
        groups |= training.definitions[fingerprint]["groups"]
    return _prefixed({group: own for group, own in groups.items() if group not in staged})


def _computed_columns(training: State, staged: set[str]) -> tuple[list[Record], list[Record]]:
    """Its derived columns, but for those that read a group that a staging stands in for, and its outcomes."""
    definition = training.definitions.get(training.fingerprint or "", {}) if training.days else {}
    derived = [column for column in definition.get("derived", []) if not staged.intersection(column["groups"])]
    return derived, definition.get("outcomes", [])


def _prefixed(groups: dict[str, list[Record]]) -> list[Record]:
    return [{**each, "name": f"{group}__{each['name']}"} for group, own in groups.items() for each in own]


def _open(lake: str | Path, engine: str, stack: str | None, region: str | None, properties: dict[str, str]) -> Lake:
    if engine not in ("duckdb", "spark"):
        raise LoadError(f'engine is "{engine}". Choose duckdb or spark.')
    if stack is not None:
        return StackLake(stack, region, properties)
    return LocalIcebergLake(Path(lake, "spark")) if engine == "spark" else LocalLake(Path(lake))


def _staging_states(ledger: Ledger, training_set: str, stagings: Sequence[str]) -> list[State]:
    states = []
    for staging in [stagings] if isinstance(stagings, str) else stagings:
        version, _, pin = staging.partition("@")
        table = f"staging.{training_set}__{version.replace('.', '_').lower()}"
        states.append(ledger.state(table, pin or None))
    return states


def _days_with_rows(states: Sequence[State], first_day: str, last_day: str) -> list[str]:
    filled = {day for state in states for day, record in state.days.items() if record["rows"] > 0}
    return sorted(day for day in filled if first_day <= day <= last_day)


def load(
    training_set: str,
    stagings: Sequence[str] = (),
    *,
    as_of: int | str | None = None,
    promoted: bool = True,
    columns: Sequence[str] | None = None,
    start_date: str = "0001-01-01",
    end_date: str = "9999-12-31",
    lake: str | Path = ".hindcast",
    engine: Literal["duckdb", "spark"] = "duckdb",
    stack: str | None = None,
    region: str | None = None,
    iceberg_properties: dict[str, str] | None = None,
) -> TrainingData:
    """Pins a training table and some of its stagings.

    A staging is `<group>_<version>`, with an optional `@COMMIT` or `@TAG`; `as_of` is the training table's.
    Without `promoted`, the training table is left out, and the labels come from silver.
    """
    place = _open(lake, engine, stack, region, iceberg_properties or {})
    ledger = Ledger(cache(place.commits))
    name = training_set.lower()
    training = ledger.state(f"training.{name}", as_of) if promoted else State("")
    states = _staging_states(ledger, name, stagings)
    for state in states or [training]:
        if not state.days:
            raise LoadError(
                f"{state.table or 'The choice of stagings'} is empty. Check the names, or stage and promote first."
            )

    first = states[0] if states else training
    days = _days_with_rows([training, *states], _day(start_date), _day(end_date))
    definitions = [_definition(state, days, first) for state in states]
    days = [day for day in days if first.days[day]["rows"] > 0]
    first_definition = definitions[0] if definitions else training.definitions[training.fingerprint or ""]
    labels = first_definition["labels"]
    groups = {group: own for definition in definitions for group, own in definition["groups"].items()}
    kept = _promoted_columns(training, sorted(training.days), set(groups))
    derived, outcomes = _computed_columns(training, set(groups))
    computed = [*derived, *outcomes]
    held = [day for day in days if training.days.get(day, {}).get("labels") == first.days[day]["labels"]]
    new = sorted(set(days) - set(held))
    if new and (kept or computed):
        raise LoadError(
            f"{training.table} does not have the labels that are staged for {new[0]}, so its columns do not fit them. "
            "Narrow the dates, promote, or give promoted=False."
        )

    day_column = {"name": "dt", "type": "date"}
    offered = {each["name"]: each for each in (*labels["columns"], *kept, *_prefixed(groups), *computed, day_column)}
    unknown = [each for each in columns or [] if each not in offered]
    if unknown:
        raise LoadError(f'"{unknown[0]}" is not a column. Choose from: {", ".join(offered)}.')
    wanted = list(dict.fromkeys(columns or offered))
    keys = [*labels["id"], "dt"]
    order = list(dict.fromkeys([*labels["order"], *labels["id"]]))
    stored = (*labels["columns"], *kept, *computed, day_column)
    base = [each for each in stored if each["name"] in {*wanted, *keys, *order}]
    join = BucketJoin(
        schema=_schema([offered[each] for each in wanted]),
        base_schema=_schema(base),
        keys=keys,
        order=order,
        training=_parts(place, training, held),
        silver=_silver_parts(place, ledger, labels, first, new),
        stagings=[_staged(place, *each, days, keys, set(wanted)) for each in zip(states, definitions, strict=True)],
    )
    commits = {state.table: state.commit for state in (training, *states) if state.commit > 0}
    return TrainingData(commits, labels["buckets"], join)


def _day(given: object) -> str:
    try:
        return date.fromisoformat(str(given)).isoformat()
    except ValueError:
        raise LoadError(f'"{given}" is not a date. Write it as YYYY-MM-DD.') from None
