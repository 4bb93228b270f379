"""Runs the binary."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

BINARY = Path(__file__).parent / "bin" / "smrd"
SCRATCH_PREFIX = "smrd-programs-"
"""Of the temporary folders for programs that are in no file."""
BAD_INPUT = 2
UNDECIDED = 3


class Error(Exception):
    """Bad input. The message has its file, line and column."""


class Undecided(Error):
    """A time-out or a limit has left no result."""


@dataclass(frozen=True, repr=False)
class Program:
    """The text of a program that is in no file. Reports call it `name`, whose ending gives its language."""

    text: str
    name: str = "program.lit"

    def __repr__(self) -> str:
        return self.text


FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Program | FilePath
"""A program, a file or a folder. A string with a line break or `:=` in it is the text of a program."""
Sources: TypeAlias = Source | Sequence[Source]


class Options(TypedDict, total=False):
    """`models` are names or rule files, `timeout` is in seconds, and `flags` are any others of the command line."""

    models: FilePath | Sequence[FilePath]
    bound: int
    timeout: float
    flags: Sequence[str]


def _flags(options: Options) -> list[str]:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"there is no option {min(unknown)}: there are {', '.join(sorted(Options.__optional_keys__))}")
    models = options.get("models", [])
    flags = [f"--model={os.fspath(model)}" for model in ([models] if isinstance(models, str | os.PathLike) else models)]
    flags += [f"--{name}={value}" for name, value in options.items() if name in ("bound", "timeout")]
    return [*flags, *options.get("flags", [])]


def _paths(sources: Sources, folder: Path) -> list[str]:
    """Writes the programs that are in no file to the folder."""
    paths = []
    for source in [sources] if isinstance(sources, Program | str | os.PathLike) else sources:
        if isinstance(source, str) and ("\n" in source or ":=" in source):
            source = Program(source)
        if isinstance(source, Program):
            path = folder / Path(source.name).name
            if path.exists():
                raise Error(f"two programs are called {path.name}: give each its own name with smrd.Program")
            path.write_text(source.text, encoding="utf-8")
            source = path
        paths.append(os.fspath(source))
    return paths


def run(
    command: Sequence[str],
    sources: Sources,
    options: Options,
    *rest: str,
    may_be_undecided: bool = False,
    is_quiet: bool = False,
) -> str:
    """What a command prints for some programs. Its warnings go to standard error, unless it `is_quiet`.

    With `may_be_undecided`, the output itself says what is undecided.
    """
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX) as folder:
        operands = [*_paths(sources, Path(folder)), *rest]
        arguments = [*command, *_flags(options), *(["--", *operands] if operands else [])]
        ran = subprocess.run([BINARY, *arguments], stdin=subprocess.DEVNULL, capture_output=True, check=False)
    output, messages = (stream.decode().replace(folder + os.sep, "") for stream in (ran.stdout, ran.stderr))
    if ran.returncode == UNDECIDED and not (may_be_undecided and output.strip("[]\n")):
        raise Undecided(messages.strip() or output.strip())
    if ran.returncode == BAD_INPUT or not 0 <= ran.returncode <= UNDECIDED:
        raise Error(messages.strip() or f"smrd ended with status {ran.returncode}")
    if not is_quiet:
        sys.stderr.write(messages)
    return output


def records(*arguments: str) -> list[dict[str, Any]]:
    """The JSON of any command, such as records("verify", "lock.lit")."""
    found: list[dict[str, Any]] = json.loads(run(["--format=json", *arguments], [], {}, may_be_undecided=True))
    return found


def main() -> None:
    """The `smrd` command."""
    os.execv(BINARY, ["smrd", *sys.argv[1:]])
