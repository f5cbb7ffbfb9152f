"""Finds the `hindcast` command and runs it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

SCRIPT = Path("dist", "bin", "hindcast.js")
NO_NODE = (
    "Hindcast needs Node 20.19 or later, and there is no node on the PATH. "
    "Install it from https://nodejs.org, or with: conda install -c conda-forge nodejs"
)
NO_COMMAND = (
    "The hindcast command is not installed. In your project's folder, run npm install with Hindcast's git URL or "
    "tarball. For a clone, run npm run build there and set HINDCAST_CLI to its dist/bin/hindcast.js."
)


class HindcastError(Exception):
    """A command has failed. The message is the command line's."""

    def __init__(self, message: str, kind: str = "usage") -> None:
        super().__init__(message)
        #: As in the command line's --json, or `setup` where the command cannot be started.
        self.kind = kind


class HindcastWarning(UserWarning):
    """One of a command's warnings."""


class LakeOptions(TypedDict, total=False):
    """Which lake a function acts on, and how. Each is the command line's flag of that name."""

    config: str | Path
    lake: str | Path
    engine: Literal["duckdb", "spark"]
    master: str
    spark_conf: Sequence[str]
    memory_limit: str
    stack: str
    region: str
    profile: str
    #: Whether to show progress on stderr. Default: True.
    progress: bool


def _scripts(config: str | Path | None) -> Iterator[Path]:
    """A project's own install comes before the one that this package lies in."""
    starts = [*([Path(config).resolve().parent] if config else []), Path.cwd()]
    for start in starts:
        yield from (folder / "node_modules" / "hindcast" / SCRIPT for folder in (start, *start.parents))
    package = Path(__file__).resolve().parents[2]
    if package.name == "src":
        yield package.parent.parent / SCRIPT


def _command(config: str | Path | None) -> list[str]:
    node = shutil.which("node")
    if node is None:
        raise HindcastError(NO_NODE, "setup")
    named = os.environ.get("HINDCAST_CLI")
    if named and not Path(named).is_file():
        raise HindcastError(f"HINDCAST_CLI is {named}, which is not a file. {NO_COMMAND}", "setup")
    script = named or next((str(path) for path in _scripts(config) if path.is_file()), None)
    if script:
        return [node, script]
    on_path = shutil.which("hindcast")
    if on_path is None:
        raise HindcastError(NO_COMMAND, "setup")
    return [on_path]


def _flags(options: Mapping[str, object]) -> Iterator[str]:
    """A value is joined to its flag, so one that starts with a dash stays a value."""
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                yield flag
            elif value is not None and value is not False:
                yield f"{flag}={value}"


def _follow(process: "subprocess.Popen[str]", shows_progress: bool) -> str:
    """Passes progress on, line by line, since a notebook does not show what a child writes. Returns the rest."""
    rest: list[str] = []
    try:
        for line in process.stderr or ():
            if rest or line.startswith("error: "):
                rest.append(line)
            elif shows_progress:
                print(line, end="", file=sys.stderr, flush=True)
        process.wait()
    except BaseException:
        # A run that is stopped loses only its current chunk.
        process.terminate()
        raise
    return "".join(rest).removeprefix("error: ").strip()


def run(command: str, arguments: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """Returns what the command prints with --json, and raises each of its warnings as a `HindcastWarning`."""
    flags = _flags({name: value for name, value in options.items() if name != "progress"})
    words = [*_command(options.get("config")), command, "--json", *flags, "--", *arguments]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, encoding="utf-8", errors="replace"
        ) as process:
            complaint = _follow(process, options.get("progress", True))
        output.seek(0)
        try:
            result: dict[str, Any] = json.load(output)
        except ValueError:
            problem = f"hindcast {command} ended with code {process.returncode}, and no result. {complaint}"
            raise HindcastError(f"{problem.strip()} It needs Node 20.19 or later.", "setup") from None
    if process.returncode != 0:
        error = result.get("error", {})
        raise HindcastError(error.get("message", complaint).removeprefix("error: "), error.get("kind", "engine"))
    for warning in result.get("warnings", []):
        warnings.warn(warning, HindcastWarning, stacklevel=3)
    return result
