"""The basics of the Python library: rows, warnings, errors and imports."""

import ast
import datetime as dt
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ledger
from ledger import CannotCalculate, LedgerError, LedgerWarning
from tests.tiny import DEFINITION, day

ROOT = Path(__file__).resolve().parents[2]


def test_rows_are_dicts_attributes_and_frames(tiny):
    rows = tiny("100 110").levels("XT", "2025-01-07", dt.datetime(2025, 1, 7, 12))
    assert (len(rows), rows.commit, rows[0]["price"], rows[-1].date) == (1, 2, 1050, day(7))
    assert rows.to_pandas().loc[0, "gross"] == 1050


def test_a_querys_findings_are_also_issued_as_python_warnings(tiny):
    book = tiny("100 - - - - - -")
    with pytest.warns(LedgerWarning, match="stale"):
        book.levels("X")


def test_an_index_with_no_first_composition_says_so(book):
    book.define(DEFINITION)
    with pytest.raises(CannotCalculate, match="no composition on its base date 2025-01-06"):
        book.levels("X")


def test_every_public_error_derives_from_ledger_error(book):
    errors = [
        exported
        for name in ledger.__all__
        if isinstance(exported := getattr(ledger, name), type) and issubclass(exported, Exception)
    ]
    assert {error for error in errors if not issubclass(error, ledger.LedgerError)} == {
        LedgerWarning
    }
    book.close()
    with pytest.raises(ledger.StoreError, match="closed"):
        book.log()


def run_script(folder, text):
    (folder / "script.py").write_text(text)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["domain.py", "projections.py", "domain/__init__.py"])
def test_a_users_module_that_shadows_a_ledger_package_is_named_with_the_remedy(
    tmp_path, file, name
):
    module = file("print('my own module runs')", name)
    done = run_script(tmp_path, "import ledger")
    assert done.returncode and not done.stdout
    assert f"Python finds {module} first: rename that" in done.stderr


def test_a_plain_folder_with_a_packages_name_does_not_shadow_it(tmp_path, file):
    file("notes", "domain/notes.txt")
    assert run_script(tmp_path, "from ledger import Ledger").returncode == 0


def test_a_query_loads_no_heavy_library(tiny, tmp_path):
    script = f"""
import sys
from ledger.cli.command_group import run
for words in (["levels", "X"], ["holdings", "X", "--on", "2025-01-06"], ["log"], ["status"]):
    assert run(["--store", {tiny().location!r}, *words]) == 0
heavy = "pandas pydantic rich jinja2 exchange_calendars psycopg eventsourcing".split()
sys.exit(" ".join(sys.modules.keys() & heavy) or 0)
"""
    done = run_script(tmp_path, script)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("words", "call", "as_flags", "as_arguments"),
    [
        (
            ["import", "closes", "input.csv"],
            lambda book: book.import_file("closes", "input.csv"),
            "add --correct and --reason",
            "add correct=True and reason=",
        ),
        (
            ["close", "2025-01-06", "--out", "out", "--force"],
            lambda book: book.close_day(day(6), "out", force=True),
            "--force needs a reason: give --reason",
            "force=True needs a reason: give reason=",
        ),
        (
            ["levels", "X"],
            lambda book: book.levels("X"),
            "`ledger import fx` (levels up to 2025-01-06 are not affected: ask with --to 2025-01-06)",
            "import_file('fx')` (levels up to 2025-01-06 are not affected: ask with end='2025-01-06')",
        ),
    ],
)
def test_a_remedy_is_in_the_callers_own_terms(
    ledger, tiny, file, words, call, as_flags, as_arguments
):
    book = tiny("100 100", actions="7 A dividend amount=1 currency=CAD")
    file("date,security,close\n2025-01-06,A,99\n")
    assert as_flags in ledger(*words).err
    with pytest.raises(LedgerError) as error:
        call(book)
    assert as_arguments in str(error.value) and "--" not in str(error.value)


def test_no_message_outside_the_command_line_hard_codes_a_flag_or_a_command():
    sources = [
        path for top in ("domain", "projections", "ledger") for path in ROOT.glob(f"{top}/**/*.py")
    ]
    hard_coded = []
    for path in (
        source
        for source in sources
        if "cli" not in source.parts and source.stem not in ("option_spelling", "schemas")
    ):
        tree = ast.parse(path.read_text())
        exempt = {
            id(node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Expr) or getattr(node, "arg", None) == "command_line"
        }
        hard_coded += [
            (path.name, node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant)
            and id(node) not in exempt
            and re.search(r"(^|[ (])--[a-z]|`ledger ", str(node.value))
        ]
    assert hard_coded == []


def test_a_frame_with_no_rows_has_the_types_of_its_columns(book):
    types = book.restatements().to_pandas().dtypes
    assert [str(types[name]) for name in ("published", "age", "policy")] == [
        "float64",
        "int64",
        "object",
    ]
