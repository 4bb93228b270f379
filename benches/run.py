#!/usr/bin/env python3
"""Times smrd on the programs in this folder, beside herd7 and GenMC. docs/performance.md has the method."""

import argparse
import csv
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
HERD_TIME_OUT = 60
# The baseline for the whole of MoRDor's litmus-tests folder.
MORDOR_SECONDS = 99
# An order of a `.lit` program that is stronger than relaxed: that of an access, a fence, or one half of an RMW.
STRONG_ORDER = re.compile(r":(?:acq|rel|sc)=|fence\(\w+\)|\b(?:acq|rel|sc)(?=,)")
STRONG_ORDER_OF_C = re.compile(r"memory_order_(?:acquire|release|acq_rel|seq_cst)")
RELAXED_IN_C = "memory_order_relaxed"
WEAKENED_TIME_OUT = 20
HEAP_TIME_OUT = 10


@dataclass
class Timing:
    seconds: float
    megabytes: float
    output: str

    def field(self, name: str) -> int:
        return sum(int(record[name]) for record in json.loads(self.output))

    def cells(self) -> list[str]:
        return [f"{self.seconds:.3f}", f"{self.megabytes:.0f}"]


def once(command: Sequence[str]) -> Timing:
    """GNU time measures the memory, since a child of this process would start with this one's."""
    with tempfile.TemporaryFile() as output, tempfile.NamedTemporaryFile() as usage:
        measured = [shutil.which("gtime") or "/usr/bin/time", "--format=%M", f"--output={usage.name}", *command]
        start = time.perf_counter()
        status = subprocess.run(measured, stdout=output, stderr=subprocess.DEVNULL).returncode
        seconds = time.perf_counter() - start
        is_timed_out = status == 3 and "--timeout" in command
        if status not in (0, 1) and not is_timed_out:
            sys.exit(f"{' '.join(command)} ended with status {status}")
        output.seek(0)
        return Timing(seconds, int(usage.read().split()[-1]) / 1024, output.read().decode())


class Bench:
    def __init__(self, binary: str, runs: int) -> None:
        self.binary = binary
        self.runs = runs

    def time(self, *arguments: str | Path, jobs: int = 1, form: str = "json") -> Timing:
        """The median time and the greatest memory. A slow command runs once."""
        command = [self.binary, *map(str, arguments), "--jobs", str(jobs), "--format", form]
        timings = [once(command)]
        timings += [once(command) for _ in range(self.runs - 1 if timings[0].seconds < 10 else 0)]
        seconds = statistics.median(timing.seconds for timing in timings)
        return Timing(seconds, max(timing.megabytes for timing in timings), timings[0].output)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def herd7(program: Path, baseline: str) -> str:
    """herd7's seconds here if it is installed, and otherwise the baseline's."""
    if not shutil.which("herd7"):
        return baseline
    start = time.perf_counter()
    try:
        subprocess.run(["herd7", "-model", "rc11.cat", program], capture_output=True, timeout=HERD_TIME_OUT, check=True)
    except subprocess.TimeoutExpired:
        return f">{HERD_TIME_OUT}"
    return f"{time.perf_counter() - start:.2f}"


def ratio(theirs: str, ours: float) -> str:
    return f"{'>' if theirs.startswith('>') else ''}{float(theirs.lstrip('>')) / ours:.1f}×"


def peers(bench: Bench) -> None:
    against = ("against herd7", "against GenMC", "smrd / rc11z", "cat / rc11z")
    header("program", "executions", "rc11z, s", "MB", "µs each", *against)
    with (HERE / "peers.csv").open() as table:
        for peer in csv.DictReader(table):
            program, count = HERE / peer["program"], int(peer["rc11_executions"])
            models = ("rc11z", "smrd", str(ROOT / "tests/cat/rc11-herd.cat"))
            rc11z, smrd, cat = (bench.time("check", program, "--model", model) for model in models)
            if rc11z.field("executions") != count:
                sys.exit(f"{program.name}: {rc11z.field('executions')} executions, not {count}")
            others = (herd7(program, peer["herd7_seconds"]), peer["genmc_seconds"])
            ratios = [ratio(other, rc11z.seconds) for other in others]
            each = f"{rc11z.seconds / count * 1e6:.1f}"
            shares = [f"{other.seconds / rc11z.seconds:.2f}" for other in (smrd, cat)]
            row(program.stem, count, *rc11z.cells(), each, *ratios, *shares)


def distinctions(bench: Bench) -> None:
    header("allows", "forbids", "s", "MB", "accesses", "searches")
    pairs = ["tso sc", "ra tso", "smrd rc11z", "smrd sdep", "c20 smrd", "c20 rc11z --errors", "rc11z smrd"]
    for first, second, *flags in map(str.split, pairs):
        timing = bench.time("distinguish", "--model", first, "--model", second, *flags)
        [found] = json.loads(timing.output)
        size = found["accesses"] or f"none up to {found['covered']['accesses']}"
        row(first, " ".join([second, *flags]), *timing.cells(), size, found["covered"]["searches"])


def algorithms(bench: Bench, mordor: Path | None) -> None:
    header("command", "s", "MB", "remark")
    row("`check` lb.lit", *bench.time("check", ROOT / "programs/litmus/lb.lit").cells(), "")
    row("`query` lb.lit", *bench.time("query", ROOT / "programs/litmus/lb.lit", "rf(x, w, r)").cells(), "")
    for name in ("rcu", "hazard", "seqlock", "spinlock"):
        row(f"`loops` {name}.lit", *bench.time("loops", ROOT / f"programs/algorithms/{name}.lit").cells(), "")
    examples = [ROOT / f"programs/algorithms/{name}.lit" for name in ("rcu-bug", "rcu", "hazard")]
    for program in [*examples, HERE / "rcu-3-bug.lit", HERE / "rcu-3-fixed.lit"]:
        for command, counted in (("check", "executions"), ("verify --method explorer", "states")):
            timing = bench.time(*command.split(), program, "--model", "smrd")
            row(f"`{command}` {program.name}", *timing.cells(), f"{json.loads(timing.output)[0][counted]} {counted}")
    for program in [*examples, HERE / "rcu-3-fixed.lit"]:
        row(f"`verify` {program.name}", *bench.time("verify", program, "--model", "smrd").cells(), "")
    row("`check --first` rcu-3-bug.lit", *bench.time("check", HERE / "rcu-3-bug.lit", "--first").cells(), "")
    one, two = (bench.time("check", HERE / "rcu-3-bug.lit", jobs=jobs) for jobs in (1, 2))
    row("`check --jobs 2` rcu-3-bug.lit", *two.cells(), f"{one.seconds / two.seconds:.2f}× one job")
    if mordor:
        timing = bench.time("check", mordor, "--model", "smrd")
        row("`check` MoRDor's litmus tests", *timing.cells(), f"{MORDOR_SECONDS / timing.seconds:.0f}× MoRDor")


def scaling(bench: Bench, folder: Path) -> None:
    def program(text: str) -> Path:
        (folder / "generated.lit").write_text(text)
        return folder / "generated.lit"

    header("program", "s", "MB", "remark")
    for writers in (8, 9, 10):
        text = "x := 0; " + " ||| ".join(f"{{ x := {value + 1} }}" for value in range(writers))
        timing = bench.time("check", program(text))
        count = timing.field("executions")
        row(f"{writers} writers", *timing.cells(), f"{count} executions, {timing.seconds / count * 1e6:.1f} µs each")
    for name, step in (("accesses", "x{cell} := {n}; r{n} := x{other}"), ("locked stores", "lock; x :na= {n}; unlock")):
        lengths = (90, 900)
        texts = (
            "; ".join(step.format(n=n, cell=n % 5, other=(n + 2) % 5) for n in range(length)) for length in lengths
        )
        short, long = (bench.time("check", program(text)) for text in texts)
        row(f"900 rounds of {name} in a row", *long.cells(), f"{long.seconds / short.seconds:.0f}× 90 rounds")
    tests = "; ".join(f"r{n} := x; if (r{n} = 1) {{ y := {n + 1} }}" for n in range(12))
    for name, other in (("a writer", "x := 1"), ("a thread that closes a cycle", "ry := y; x := 1")):
        timing = bench.time("check", program(f"x := 0; y := 0; {{ {tests} }} ||| {{ {other} }}"))
        row(f"12 ifs in a row, beside {name}", *timing.cells(), f"{timing.field('executions')} executions")
    # A rule that does nothing makes the text differ from every compiled one.
    extra = 'violation("idle", e) <-- rf(e, e);\nrf_candidate(e, e) <-- read(e), write(e);\n'
    for model, name in (("rc11z", "inc-8.litmus"), ("smrd", "rcu-3-fixed.lit")):
        (folder / "mine.dl").write_text(bench.time("rules", model, form="text").output + extra)
        shipped, own = (bench.time("check", HERE / name, "--model", rules) for rules in (model, folder / "mine.dl"))
        row(f"{name} under an edited {model}", *own.cells(), f"{own.seconds / shipped.seconds:.2f}× the shipped one")

    extra = "unmerged(e, m, m, true) <-- assigned_location(e, m, _), fork(e);\n"
    extra += "run_value(v, v) <-- observed(e, v), fork(e);\n"
    (folder / "mine.dl").write_text(bench.time("rules", "smrd", form="text").output + extra)
    rcu = ROOT / "programs/algorithms/rcu-bug.lit"
    shipped, own = (bench.time("check", rcu, "--model", rules) for rules in ("smrd", folder / "mine.dl"))
    row("rcu-bug.lit with edited justifications", *own.cells(), f"{own.seconds / shipped.seconds:.1f}× the shipped one")

    export = folder / "export"
    timing = bench.time("export", HERE / "sb-10.litmus", "--out", export, form="csv")
    rows = sum(len(path.read_bytes().splitlines()) - 1 for path in export.glob("*.csv"))
    row("`export` sb-10.litmus", *timing.cells(), f"{rows / timing.seconds / 1e6:.1f} million rows a second")


def price(bench: Bench) -> None:
    """smrd against rc11z on real algorithms, and their proofs."""
    header("program", "`check` under rc11z, s", "under smrd, s", "MB", "executions", "`verify` under smrd, s", "MB")
    for program in sorted((HERE / "algorithms").glob("*.lit")):
        checked = ["", "", "", ""]
        # Peterson's lock for three threads has too many executions at bound 2.
        if not program.name.startswith("peterson-3"):
            rc11z, smrd = (bench.time("check", program, "--model", model) for model in ("rc11z", "smrd"))
            checked = [f"{rc11z.seconds:.3f}", *smrd.cells(), str(smrd.field("executions"))]
        row(program.stem, *checked, *bench.time("verify", program, "--model", "smrd").cells())


def heap(bench: Bench) -> None:
    """smrd against rc11z on data structures that keep sizes, indices and pointers in memory."""

    def cells(program: Path, model: str) -> list[str]:
        timing = bench.time("check", program, "--timeout", str(HEAP_TIME_OUT), "--model", model)
        if timing.field("complete"):
            return [f"{timing.seconds:.2f}", str(timing.field("executions"))]
        ending = "time-out" if timing.seconds >= HEAP_TIME_OUT else "limit"
        has_verdict = all(record["holds"] is not None for record in json.loads(timing.output))
        return [f"witness, {ending}" if has_verdict else ending, ""]

    header("program", "rc11z, s", "executions", "smrd, s", "executions")
    for program in sorted((HERE / "heap").iterdir()):
        row(program.stem, *cells(program, "rc11z"), *cells(program, "smrd"))


def relaxed(order: re.Match[str]) -> str:
    if order[0].startswith("fence"):
        return "skip"
    return ":=" if order[0].startswith(":") else "rlx"


def each_order_weakened(text: str) -> Iterator[str]:
    """The program, and then the same with one order relaxed, in every thread that repeats its line."""
    yield text
    lines = text.splitlines()
    shapes = [re.sub(r"\d", "", line).strip() for line in lines]
    for shape in dict.fromkeys(shapes):
        for place in range(len(STRONG_ORDER.findall(shape))):
            weakened = list(lines)
            for number in (number for number, other in enumerate(shapes) if other == shape):
                order = list(STRONG_ORDER.finditer(lines[number]))[place]
                weakened[number] = lines[number][: order.start()] + relaxed(order) + lines[number][order.end() :]
            yield "\n".join(weakened)


def each_order_of_c_weakened(text: str) -> Iterator[str]:
    yield text
    for order in STRONG_ORDER_OF_C.finditer(text):
        yield text[: order.start()] + RELAXED_IN_C + text[order.end() :]


def weakenings(bench: Bench, folder: Path) -> None:
    """smrd against rc11z on correct algorithms with each order too weak in turn, and then with all of them."""

    def seconds(program: Path, text: str) -> tuple[float, float]:
        weakened = folder / program.name
        weakened.write_text(text)
        check = ["check", str(weakened), "--timeout", str(WEAKENED_TIME_OUT), "--model"]
        return bench.time(*check, "rc11z").seconds, bench.time(*check, "smrd").seconds

    def shown(times: tuple[float, float]) -> list[str]:
        return [f"{each:.2f}" if each < WEAKENED_TIME_OUT else f"over {WEAKENED_TIME_OUT}" for each in times]

    def add_row(program: Path, forms: Iterator[str], all_relaxed: str) -> None:
        times = [seconds(program, form) for form in forms]
        worst = max(times, key=lambda each: each[1] - 3 * each[0])
        row(program.name, len(times), *shown(worst), *shown(seconds(program, all_relaxed)))

    header("program", "forms", "the worst: rc11z, s", "smrd, s", "all relaxed: rc11z, s", "smrd, s")
    textbook = [path for path in (HERE / "algorithms").glob("*-3-ok.lit") if not path.name.startswith("peterson")]
    for program in sorted([*(HERE / "to-weaken").iterdir(), *textbook], key=lambda path: path.name):
        text = program.read_text()
        add_row(program, each_order_weakened(text), STRONG_ORDER.sub(relaxed, text))
    in_c = [*ROOT.glob("tests/c/algorithms/*.c"), ROOT / "programs/c/queue.c"]
    for program in sorted(in_c, key=lambda path: path.name):
        text = program.read_text()
        add_row(program, each_order_of_c_weakened(text), STRONG_ORDER_OF_C.sub(RELAXED_IN_C, text))


def cliffs(bench: Bench) -> None:
    header("command", "s", "MB")
    for program in sorted((HERE / "slow").iterdir()):
        command = "loops" if program.stem == "nested-loops" else "check"
        row(f"`{command}` {program.name}", *bench.time(command, program, "--model", "smrd").cells())
    hazard = ROOT / "programs/algorithms/hazard-printed.lit"
    row("`check --bound 3` hazard-printed.lit", *bench.time("check", hazard, "--bound", "3").cells())


def c_source(bench: Bench) -> None:
    """`verify` on C, with clang included. The rows are those on which GenMC takes over a second, and a small one."""
    header("program", "GenMC, s", "rc11z, s", "MB", "smrd, s", "MB")
    with (ROOT / "tests/c/expected.csv").open() as table:
        for case in csv.DictReader(table):
            if float(case["genmc_seconds"] or 0) > 1 or case["file"] == "features/mutex_counter.c":
                path = ROOT / "tests/c" / case["file"]
                defines = [f"-D{name}" for name in case["defines"].split()]
                rc11z, smrd = (bench.time("verify", path, *defines, "--model", model) for model in ("rc11z", "smrd"))
                name = f"{Path(case['file']).name} {case['defines']}".strip()
                row(name, case["genmc_seconds"], *rc11z.cells(), *smrd.cells())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smrd", help="the binary to time [default: build the release one]")
    parser.add_argument("--runs", type=int, default=5, help="runs of each command [default: 5]")
    parser.add_argument("--mordor", type=Path, help="MoRDor's litmus-tests folder, to time as well")
    tables = ["peers", "algorithms", "price", "heap", "weakened", "c", "distinguish", "cliffs", "scaling"]
    parser.add_argument("--only", choices=tables, help="print just this table")
    arguments = parser.parse_args()
    if not arguments.smrd:
        subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    bench = Bench(arguments.smrd or str(ROOT / "target/release/smrd"), arguments.runs)
    if arguments.only in (None, "peers"):
        peers(bench)
    if arguments.only in (None, "algorithms"):
        algorithms(bench, arguments.mordor)
    if arguments.only in (None, "price"):
        price(bench)
    if arguments.only in (None, "heap"):
        heap(bench)
    if arguments.only in (None, "weakened"):
        with tempfile.TemporaryDirectory() as folder:
            weakenings(bench, Path(folder))
    if arguments.only in (None, "c"):
        c_source(bench)
    if arguments.only in (None, "distinguish"):
        distinctions(bench)
    if arguments.only in (None, "cliffs"):
        cliffs(bench)
    if arguments.only in (None, "scaling"):
        with tempfile.TemporaryDirectory() as folder:
            scaling(bench, Path(folder))


if __name__ == "__main__":
    main()
