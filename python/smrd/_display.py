"""Results that are for looking at."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from ._command import FilePath, Options, Program, Source, listed, run


@dataclass(frozen=True, repr=False)
class Picture:
    """An execution. Jupyter shows it."""

    svg: str

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return "<smrd.Picture>"

    def save(self, path: FilePath) -> None:
        """Writes it as SVG."""
        if Path(path).suffix.lower() != ".svg":
            raise ValueError("a picture is saved as .svg; the command `smrd draw` writes other formats")
        Path(path).write_text(self.svg, encoding="utf-8")


class Report(str):
    """Text that a notebook shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def example(name: str) -> Program:
    """One of the programs that `examples()` lists, such as "uaf-bug"."""
    return Program(run(["examples"], [], {}, name), name.removesuffix(".lit") + ".lit")


def explain(program: Source, **options: Unpack[Options]) -> Report:
    """Why each verdict is as it is: a witness, or the cycle or the order that forbids one."""
    return Report(run(["explain"], program, options, may_be_undecided=True))


def draw(
    program: Source,
    execution: int | None = None,
    *,
    relations: Sequence[str] = (),
    fold: bool = True,
    **options: Unpack[Options],
) -> Picture:
    """The execution that shows the verdict, or the one that `query` numbers so. Several models stand side by side."""
    command = ["draw", *(f"--relations={name}" for name in listed(relations))]
    if execution is not None:
        command.append(f"--execution={execution}")
    if not fold:
        command.append("--all")
    return Picture(run(command, program, options))
