"""C11 programs under weak memory, as DataFrames and pictures.

    bug = smrd.example("uaf-bug")              # or a path, or smrd.Program("x := 1; ...")
    smrd.check(bug)                            # the verdict under each model
    smrd.draw(bug, models=["smrd", "rc11z"])   # why they differ, as a picture
    smrd.explain(bug)                          # the same in words
    edges = smrd.compare(bug, relation="nta")  # the edges that differ
    edges.to_csv("nta.csv", index=False)
    smrd.query(bug, "rf(x, w, r)")             # Datalog over every relation

Each function runs the `smrd` command that is in this package.
"""

from ._command import Error, Options, Program, Undecided, records
from ._display import Picture, Report, draw, example, explain
from ._frames import check, compare, examples, export, load, query

__all__ = [
    "Error",
    "Options",
    "Picture",
    "Program",
    "Report",
    "Undecided",
    "check",
    "compare",
    "draw",
    "example",
    "examples",
    "explain",
    "export",
    "load",
    "query",
    "records",
]
