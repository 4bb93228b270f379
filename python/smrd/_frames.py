"""Results as DataFrames."""

from __future__ import annotations

import csv
import io
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ._command import SCRATCH_PREFIX, Error, FilePath, Options, Source, Sources, listed, records, run

# pandas is imported when it is first needed, so that the `smrd` command starts quickly.
if TYPE_CHECKING:
    from pandas import DataFrame

EXPORT_FORMAT = 1
CHECK_COLUMNS = ["file", "model", "assertion", "reachable", "holds", "undefined", "executions", "undecided"]


def _frame(rows: Sequence[Any], columns: list[str] | None = None) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def examples() -> DataFrame:
    """The names and descriptions of the programs that `example` gives."""
    return _frame(records("examples"))


def check(programs: Sources, **options: Unpack[Options]) -> DataFrame:
    """A row for each file, model and assertion. Where it is undecided, `reachable` and `holds` are NA."""
    rows = json.loads(run(["check", "--format=json"], programs, options, may_be_undecided=True))
    columns = list(dict.fromkeys([*CHECK_COLUMNS, *(name for row in rows for name in row)]))
    return _frame(rows, columns).astype({"reachable": "boolean", "holds": "boolean"})


def query(program: Source, goal: str, **options: Unpack[Options]) -> DataFrame:
    """The answers to a goal, or to rules and then a goal. A relation of executions has the execution first.

    For a goal with no variable there is one row, which says whether it `holds`.
    """
    rows = json.loads(run(["query", "--format=json"], program, options, goal))
    if rows:
        return _frame(rows if rows[0] else [{"holds": True}])
    # Only CSV names the columns of an empty answer. Its hints have been shown already.
    header = run(["query", "--format=csv"], program, options, goal, is_quiet=True)
    columns = [name for name in next(csv.reader(io.StringIO(header)), []) if name]
    return _frame([], columns) if columns else _frame([{"holds": False}])


def compare(programs: Sources, relation: str | Sequence[str] | None = None, **options: Unpack[Options]) -> DataFrame:
    """Judges the same candidates under several models, by default smrd and rc11z.

    It gives a row for each file and model. With `relation`, such as "nta", it gives a row for each edge that differs,
    where each model's column counts the candidates in which that has the edge and another has not.
    """
    command = ["compare", "--format=json", *(f"--relation={name}" for name in listed(relation))]
    files = json.loads(run(command, programs, options))
    if not relation:
        return _frame([_summary(file, model) for file in files for model in file["models"]])
    columns = ["relation", "from", "to", *files[0]["models"], "from_label", "to_label", "file"]
    return _frame([_edge(file, edge) for file in files for edge in file["edges"]], columns)


def _summary(file: dict[str, Any], model: str) -> dict[str, Any]:
    words = {True: "allowed", False: "forbidden", None: "undecided"}
    return {
        "file": file["file"],
        "model": model,
        "verdicts": [words[condition["reachable"][model]] for condition in file["conditions"]],
        **{name: file[name][model] for name in ("undefined", "executions", "only")},
        **{name: file[name] for name in ("differs", "bound_reached")},
    }


def _edge(file: dict[str, Any], edge: dict[str, Any]) -> list[Any]:
    ends = [edge["from"], edge["to"]]
    counts = [edge["candidates"][model] for model in file["models"]]
    return [edge["relation"], *(end["event"] for end in ends), *counts, *(end["label"] for end in ends), file["file"]]


def load(folder: FilePath) -> dict[str, DataFrame]:
    """A frame for each relation in a folder that `smrd export` wrote."""
    import pandas as pd

    try:
        package = json.loads((Path(folder) / "datapackage.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise Error(f"{folder} is not a folder that `smrd export` wrote: {error}") from None
    if package["smrd"]["format"] > EXPORT_FORMAT:
        raise Error(f"{folder} is in export format {package['smrd']['format']}, which needs a later smrd")
    frames = {}
    for resource in package["resources"]:
        fields = resource["schema"]["fields"]
        types = {field["name"]: "int64" if field["type"] == "integer" else "str" for field in fields}
        frame = pd.read_csv(Path(folder) / resource["path"], dtype=types, keep_default_na=False)
        for name in (name for name, kind in types.items() if kind == "str"):
            # The file has a ' before text that a spreadsheet would run, and before text that starts with one.
            frame[name] = frame[name].str.removeprefix("'")
        frames[resource.get("smrdRelation", resource["name"])] = frame
    return frames


def export(programs: Sources, relations: Sequence[str] = (), **options: Unpack[Options]) -> dict[str, DataFrame]:
    """A frame for each documented relation, or for those that are named and `execution`."""
    with tempfile.TemporaryDirectory() as out:
        run(["export", f"--out={out}", *(f"--relation={name}" for name in listed(relations))], programs, options)
        frames = load(out)
    for frame in frames.values():
        frame["file"] = frame["file"].str.replace(f"^.*/{SCRATCH_PREFIX}[^/]*/", "", regex=True)
    return frames
