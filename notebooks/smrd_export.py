"""Runs smrd and loads its CSV files or its JSON. The SMRD variable names the binary if it is not on the PATH."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

PROGRAMS = Path(__file__).resolve().parent.parent / "programs"
SMRD = os.environ.get("SMRD", "smrd")


def records(*arguments: str) -> list[dict[str, Any]]:
    """The JSON of a command, which must end with status 0."""
    ran = subprocess.run([SMRD, *arguments, "--format", "json"], check=True, stdout=subprocess.PIPE)
    found: list[dict[str, Any]] = json.loads(ran.stdout)
    return found


def load(folder: Path) -> dict[str, pd.DataFrame]:
    """One frame for each relation of an export, with the types that its package declares."""
    package = json.loads((folder / "datapackage.json").read_text(encoding="utf-8"))
    frames = {}
    for resource in package["resources"]:
        fields = resource["schema"]["fields"]
        types = {field["name"]: "int64" if field["type"] == "integer" else "str" for field in fields}
        frames[resource["name"]] = pd.read_csv(folder / resource["path"], dtype=types, keep_default_na=False)
    return frames


def export(path: Path, *flags: str) -> dict[str, pd.DataFrame]:
    """Exports a program, or a folder of programs, and names each file relative to that folder."""
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([SMRD, "export", str(path), "--out", out, *flags], check=True)
        frames = load(Path(out))
    prefix = f"{path if path.is_dir() else path.parent}{os.sep}"
    return {name: frame.assign(file=frame["file"].str.removeprefix(prefix)) for name, frame in frames.items()}
