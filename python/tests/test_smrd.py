"""Tests of the installed wheel."""

import subprocess
import sys
from pathlib import Path

import pytest

import smrd

BUG = smrd.example("uaf-bug")
SLOW = " ||| ".join(f"{{ x := {value} }}" for value in range(14)) + " %% forbid (@x = 99)"


def test_the_binary_uses_the_z3_in_the_wheel():
    package = Path(smrd.__file__).parent
    libraries = subprocess.run(["ldd", package / "bin" / "smrd"], capture_output=True, text=True, check=True).stdout
    [z3] = [line for line in libraries.splitlines() if "z3" in line]
    assert "smrd.libs" in z3
    command = Path(sys.executable).with_name("smrd")
    assert subprocess.run([command, "examples", "uaf-bug"], capture_output=True, text=True).stdout == BUG.text


def test_check_takes_text_files_and_lists(tmp_path):
    found = smrd.check(BUG)
    assert found[["file", "model", "reachable"]].values.tolist() == [
        ["uaf-bug.lit", "smrd", True],
        ["uaf-bug.lit", "rc11z", False],
    ]
    path = tmp_path / "--first.lit"
    path.write_text('x := 1 %% forbid (@x = 1) "=said"')
    found = smrd.check([path, "y := 2 %% allow (@y = 2)"], models="sc")
    assert list(found["holds"]) == [False, True] and found["message"][0] == "=said"


def test_compare_gives_models_or_edges():
    assert smrd.compare(BUG)["verdicts"].tolist() == [["allowed"], ["forbidden"]]
    edges = smrd.compare(BUG, relation="nta")
    assert len(edges) == 5 and edges.iloc[-1][["from", "to", "smrd", "rc11z"]].tolist() == [14, 15, 0, 2]
    assert smrd.compare(BUG, "rf").empty


def test_an_empty_answer_has_its_columns_and_its_hint_once(capsys):
    assert smrd.query(BUG, 'po("e14", b)').values.tolist() == [[15, "T2 line 10: busy := 0"]]
    assert list(smrd.query(BUG, 'order(e, "relaxed")').columns) == ["e", "e_label"]
    assert capsys.readouterr().err.count('it has "rlx"') == 1


def test_an_export_has_its_text_as_it_was():
    facts = smrd.export(smrd.Program("x := 1; r1 := x", "=a.lit"), ["rf", "label"])
    assert facts["rf"][["execution", "file"]].values.tolist() == [[1, "=a.lit"]]


def test_load_takes_the_guard_off(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("=a.lit").write_text("x := 1")
    subprocess.run([Path(sys.executable).with_name("smrd"), "export", "=a.lit", "--out", "facts"], check=True)
    assert "'=a.lit" in Path("facts/execution.csv").read_text()
    assert list(smrd.load("facts")["execution"]["file"]) == ["=a.lit"]


def test_an_execution_shows_as_its_picture():
    assert "uaf-bug.lit under rc11z" in smrd.draw(BUG, models=["smrd", "rc11z"])._repr_svg_()
    assert "execution 2" in smrd.draw(BUG, 2, relations=["co"]).svg
    assert repr(smrd.explain(BUG)).startswith("uaf-bug.lit under smrd: allowed")


def test_bad_input_and_time_outs_are_no_results():
    with pytest.raises(smrd.Error, match=r"program.lit:1:\d"):
        smrd.check("x := ;")
    with pytest.raises(TypeError, match="no option model"):
        smrd.check(BUG, model="sc")
    with pytest.raises(smrd.Undecided):
        smrd.query(SLOW, "co(x, a, b)", timeout=0.2)
    assert smrd.check(SLOW, timeout=0.2)["holds"].isna().all()


def test_a_goal_with_no_variable_says_whether_it_holds():
    assert [smrd.query(BUG, goal)["holds"].tolist() for goal in ("po(3, 4)", "po(4, 3)")] == [[True], [False]]


def test_options_are_taken_as_people_write_them(capsys):
    assert smrd.check(BUG, models=None, bound=None, timeout=None, flags="--first --jobs 1")["holds"].all()
    assert smrd.check("x :rel= 1")["executions"].tolist() == [1]
    assert smrd.compare(BUG, ["rf", "nta"]).equals(smrd.compare(BUG, "nta"))
    assert smrd.records("verify", BUG, "--model", "smrd")[0]["verdict"] == "unsafe"
    smrd.query(BUG, 'execution(x, "sc", _, _)')
    assert 'models="sc"' in capsys.readouterr().err


def test_what_is_no_program_or_export_is_named(tmp_path):
    with pytest.raises(TypeError, match="not NoneType"):
        smrd.check(None)
    with pytest.raises(smrd.Error, match="cannot be called"):
        smrd.check(smrd.Program("x := 1", ""))
    with pytest.raises(smrd.Error, match="is not a folder that"):
        smrd.load(tmp_path)
