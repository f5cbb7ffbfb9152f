"""The commands as functions. Each result that is a dict is what the command prints with --json."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from .cli import HindcastError, LakeOptions, run

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa
    from typing_extensions import Unpack

    class RunOptions(LakeOptions, total=False):
        """What a backfill, a staging and a promotion all take. Each is the command line's flag of that name."""

        dry_run: bool
        resume: str
        skip_bronze: bool
        skip_silver: bool
        skip_checks: bool
        accept_loss: bool
        reload: bool

    class ChunkOptions(RunOptions, total=False):
        chunk_size_days: int
        chunk_mode: Literal["daily", "weekly", "monthly"]
        concurrency: int
        overwrite: bool
        checkpoint: bool

    class BackfillOptions(ChunkOptions, total=False):
        catch_up: bool
        skip_gold: bool
        skip_online: bool
        max_records_per_second: int

    class ReadOptions(LakeOptions, total=False):
        #: A commit's number or a tag. Default: the latest.
        as_of: int | str
        start_date: Day
        end_date: Day


Frame = TypeVar("Frame")
#: A UTC day, as "2025-10-01" or a date.
Day = str | date


def _days(start_date: Day | None, end_date: Day | None) -> dict[str, Day | None]:
    """A time at midnight, such as pandas gives for a date, stands for its day. The command refuses any other."""
    days = {"start_date": start_date, "end_date": end_date}
    return {
        name: day.date() if isinstance(day, datetime) and day.time() == datetime.min.time() else day
        for name, day in days.items()
    }


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def join(
    frame: Frame,
    time: str,
    groups: str | Sequence[str],
    *,
    keys: Mapping[str, str] | None = None,
    timezone: str | None = None,
    time_format: str | None = None,
    skip_silver: bool = False,
    **options: Unpack[LakeOptions],
) -> Frame:
    """Gives each row of a pandas, Polars or Arrow table its features, as they were at the time in its column `time`.

    Each of `groups` is `<group>_<version>`. For a column of a group, `keys` gives the frame's, as in
    `{"card_id": "buyer"}`. `timezone` is that of times that have none, and is UTC by default.
    The result is a new table with the frame's own index, order and columns, and `<group>_<version>__<feature>`.
    """
    from . import frames

    with TemporaryDirectory(prefix="hindcast-") as folder:
        given = Path(folder, "rows.parquet")
        output = Path(folder, "features.parquet")
        frames.write(frame, given)
        flags = {
            "time": time,
            "feature_group": _listed(groups),
            "key": [f"{name}={column}" for name, column in (keys or {}).items()],
            "timezone": timezone,
            "time_format": time_format,
            "skip_silver": skip_silver,
            "output": output,
            "features_only": True,
            "file_name": "The frame",
        }
        run("join", [str(given)], {**options, **flags})
        joined: Frame = frames.with_columns(frame, frames.read(output))
    return joined


@overload
def read(table: str, frame: Literal["pandas"] = "pandas", **options: Unpack[ReadOptions]) -> pd.DataFrame: ...
@overload
def read(table: str, frame: Literal["polars"], **options: Unpack[ReadOptions]) -> pl.DataFrame: ...
@overload
def read(table: str, frame: Literal["arrow"], **options: Unpack[ReadOptions]) -> pa.Table: ...
def read(table: str, frame: str = "pandas", **options: Unpack[ReadOptions]) -> Any:
    """Reads a table such as `training.fraud` or `gold.cards_v1` into memory, as it is or `as_of` a commit or a tag."""
    from . import frames

    if frame not in frames.KINDS:
        raise HindcastError(f'frame is "{frame}". Choose from: {", ".join(frames.KINDS)}.')
    with TemporaryDirectory(prefix="hindcast-") as folder:
        output = Path(folder, "rows.parquet")
        days = _days(options.get("start_date"), options.get("end_date"))
        run("export", [table], {**options, **days, "output": output})
        return frames.converted(frames.read(output), frame)


def backfill(
    start_date: Day | None = None,
    end_date: Day | None = None,
    *,
    feature_group: str | None = None,
    feature_version: str | None = None,
    **options: Unpack[BackfillOptions],
) -> dict[str, Any]:
    """Computes the missing, stale and failed days of a range. The last day is included."""
    version = {"feature_group": feature_group, "feature_version": feature_version}
    return run("backfill", [], {**options, **_days(start_date, end_date), **version})


def stage(
    start_date: Day | None = None,
    end_date: Day | None = None,
    *,
    training_set: str | None = None,
    feature_group: str | None = None,
    feature_version: str | None = None,
    align: Literal["exact", "latest", "previous-day"] | None = None,
    max_age: str | None = None,
    **options: Unpack[ChunkOptions],
) -> dict[str, Any]:
    """Joins one version's features to a training set's labels."""
    names = {"training_set": training_set, "feature_group": feature_group, "feature_version": feature_version}
    return run("stage", [], {**options, **_days(start_date, end_date), **names, "align": align, "max_age": max_age})


def promote(
    start_date: Day | None = None,
    end_date: Day | None = None,
    *,
    training_set: str | None = None,
    groups: str | Sequence[str] = (),
    drop: str | Sequence[str] = (),
    **options: Unpack[RunOptions],
) -> dict[str, Any]:
    """Adds the staged groups, or only `groups`, to the training table, with its derived columns and outcomes."""
    names = {"training_set": training_set, "feature_group": _listed(groups), "drop": _listed(drop)}
    return run("promote", [], {**options, **_days(start_date, end_date), **names})


def status(
    start_date: Day | None = None,
    end_date: Day | None = None,
    *,
    feature_group: str | None = None,
    feature_version: str | None = None,
    **options: Unpack[LakeOptions],
) -> dict[str, Any]:
    """Each version's days by state, the training sets, and the latest runs."""
    version = {"feature_group": feature_group, "feature_version": feature_version}
    return run("status", [], {**options, **_days(start_date, end_date), **version})


def tag(
    table: str, name: str, *, as_of: int | str | None = None, delete: bool = False, **options: Unpack[LakeOptions]
) -> dict[str, Any]:
    """Names a commit, by default the latest, so that `read(table, as_of=name)` gives its rows for good."""
    return run("tag", [table, name], {**options, "as_of": as_of, "delete": delete})
