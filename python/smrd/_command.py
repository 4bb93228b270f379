"""Runs the binary."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

BINARY = Path(__file__).parent / "bin" / "smrd"
SCRATCH_PREFIX = "smrd-programs-"
"""Of the temporary folders for programs that are in no file."""
BAD_INPUT = 2
UNDECIDED = 3
PROGRAM_TEXT = re.compile(r"\n|:[a-z]*=")
"""A line break or an assignment, such as `:=` or `:rel=`, which no path is likely to have."""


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
"""A program, a file or a folder. A string with a line break or an assignment in it is the text of a program."""
Sources: TypeAlias = Source | Sequence[Source]


class Options(TypedDict, total=False):
    """`models` are names or rule files, `timeout` is in seconds, and `flags` are any others of the command line."""

    models: FilePath | Sequence[FilePath] | None
    bound: int | None
    timeout: float | None
    flags: str | Sequence[str] | None


def listed(names: str | Sequence[str] | None) -> Sequence[str]:
    """One name, several or none."""
    return [names] if isinstance(names, str) else names or []


def _flags(options: Options) -> list[str]:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"there is no option {min(unknown)}: there are {', '.join(sorted(Options.__optional_keys__))}")
    models, others = options.get("models") or [], options.get("flags") or []
    flags = [f"--model={os.fspath(model)}" for model in ([models] if isinstance(models, str | os.PathLike) else models)]
    flags += [f"--{name}={options.get(name)}" for name in ("bound", "timeout") if options.get(name) is not None]
    return [*flags, *(shlex.split(others) if isinstance(others, str) else others)]


def _path(source: Source, folder: Path) -> str:
    """Writes a program that is in no file to the folder."""
    if isinstance(source, str) and PROGRAM_TEXT.search(source):
        source = Program(source)
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not isinstance(source, Program):
        raise TypeError(f"a program is a path, a string or a smrd.Program, and not {type(source).__name__}")
    path = folder / Path(source.name).name
    if path.is_dir():
        raise Error(f"a program cannot be called {source.name!r}")
    if path.exists():
        raise Error(f"two programs are called {path.name}: give each its own name with smrd.Program")
    path.write_text(source.text, encoding="utf-8")
    return os.fspath(path)


def _paths(sources: Sources, folder: Path) -> list[str]:
    if isinstance(sources, Iterable) and not isinstance(sources, str | os.PathLike):
        return [_path(source, folder) for source in sources]
    return [_path(sources, folder)]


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
        sys.stderr.write(re.sub(r"`--model (\S+)` would load it", r'`models="\1"` would load it', messages))
    return output


def records(*arguments: Source) -> list[dict[str, Any]]:
    """The JSON of any command, such as records("verify", "lock.lit"). An argument may be a `Program`."""
    programs = [argument for argument in arguments if isinstance(argument, Program)]
    words = [os.fspath(argument) for argument in arguments if not isinstance(argument, Program)]
    found: list[dict[str, Any]] = json.loads(run(["--format=json", *words], programs, {}, may_be_undecided=True))
    return found


def main() -> None:
    """The `smrd` command."""
    os.execv(BINARY, ["smrd", *sys.argv[1:]])
