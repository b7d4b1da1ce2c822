"""What every command has in common: streams, formats, exit status, and errors that name their cause."""

import json
import sqlite3
from pathlib import Path

import click
import pytest

from ledger.cli.command_group import cli
from tests.tiny import DEFINITION, day, record

CLOSES, ACTIONS = "date,security,close\n", "date,security,type,amount,new,old\n"


def all_commands(group=cli, path=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield from (
            all_commands(command, (*path, name))
            if isinstance(command, click.Group)
            else [((*path, name), command)]
        )


@pytest.mark.parametrize(
    ("words", "content", "message"),
    [
        ("import closes absent.csv", None, "the file absent.csv does not exist"),
        ("import closes f.csv", "", "f.csv is empty"),
        ("import closes f.csv", "date,security\n2025-01-07,A\n", "f.csv has no column for close"),
        ("import closes f.csv", "date,close\n2025-01-07,1\n", "f.csv has no column for security"),
        ("import closes f.csv", "security,close\nA,1\n", "f.csv has no column for date"),
        (
            "import closes f.csv",
            CLOSES + "2025-01-07,A,1\n2025-01-08,A,-5\n",
            "f.csv:3: close: -5 is negative",
        ),
        (
            "import closes f.csv",
            CLOSES + "2025-01-07,A,NaN\n",
            "f.csv:2: close: 'NaN' is not a number",
        ),
        (
            "import closes f.csv",
            CLOSES + "2025-01-07,A,inf\n",
            "f.csv:2: close: 'inf' is not a number",
        ),
        ("import closes f.csv", CLOSES + "2025-01-07,A,0\n", "f.csv:2: close: 0 is impossible"),
        (
            "import closes f.csv",
            CLOSES + "2025-02-30,A,1\n",
            "f.csv:2: date: '2025-02-30' is not a date",
        ),
        (
            "import closes f.csv",
            CLOSES + "2025-01-07,,1\n",
            "f.csv:2: security: the security is missing",
        ),
        (
            "import closes f.csv",
            CLOSES + "2025-01-07,A,1,234.5\n",
            "f.csv:2: the row has 4 cells, but the header has 3",
        ),
        (
            "import closes f.csv",
            CLOSES + "2025-01-06,A,99\n",
            "f.csv:2: closes A on 2025-01-06: was 100, now 99",
        ),
        (
            "import actions f.csv",
            ACTIONS + "2025-01-07,A,divdend,1,,\n",
            "f.csv:2: unknown action type 'divdend'; did you mean dividend?",
        ),
        (
            "import actions f.csv",
            ACTIONS + "2025-01-07,A,split,,0,1\n",
            "f.csv:2: new is 0, which is impossible",
        ),
        (
            "import actions f.csv",
            ACTIONS + "2025-01-07,A,split,,2,\n",
            "f.csv:2: a split needs old",
        ),
        (
            "import actions f.csv",
            ACTIONS + "2025-01-07,A,merger,50,,\n",
            "for an all-cash deal, give the merger's price",
        ),
        (
            "import fx f.csv",
            "date,from,to,rate\n2025-01-07,USD,USD,1\n",
            "f.csv:2: an exchange rate needs two different currencies, not USD to itself",
        ),
        (
            "import rebalances f.csv",
            "date,security,weight\n2025-01-07,A,1\n",
            "name it with --index",
        ),
        (
            "import rebalances f.csv --index Q",
            "date,security,weight\n2025-01-07,A,1\n",
            "there is no index Q",
        ),
        (
            "import rebalances f.csv --index X",
            "date,security,weight\n2025-01-03,A,1\n",
            "f.csv:2: the date 2025-01-03 is before the base date",
        ),
        (
            "import rebalances f.csv --index X",
            "date,security,weight\n2025-01-07,A,-1\n",
            "f.csv:2: weights: -1 is negative",
        ),
        (
            "import rebalances f.csv --index X",
            "date,fixing_date,security,weight\n2025-01-07,2025-01-08,A,1\n",
            "is after 2025-01-07",
        ),
        (
            "import decisions f.csv --index X",
            "date,type,security,reason\n2025-01-07,remove,A,\n",
            "f.csv:2: a remove needs reason",
        ),
        ("define f.csv", "ticker = ", "f.csv is not valid TOML"),
        ("levels Q", None, "there is no index Q"),
        ("levels X --to 2025-01-03", None, "2025-01-03 is before the base date of X, 2025-01-06"),
        ("levels X --from tomorrow", None, "'tomorrow' is not a date"),
        ("levels X --known-at 9", None, "there is no commit 9: the latest is 2"),
        ("levels X --known-at -1", None, "there is no commit -1"),
        ("levels X --known-at 2001-01-01", None, "there is no index X as of commit 0"),
        ("levels X --known-at never", None, "neither a commit number nor a time"),
        ("holdings X --on 2025-01-03", None, "before the base date"),
        (
            "holdings X --on 2025-02-03",
            None,
            "no level on 2025-02-03: its last level is on 2025-01-06",
        ),
        ("review X --effective 2025-01-06", None, "X has no [[schedule]]"),
        (
            "--store f.csv log",
            "not a database, but long enough to have a header " * 9,
            "f.csv is not a ledger",
        ),
        ("--store f.csv log", "", "f.csv is not a ledger"),
        ("--store f.csv init", "precious", "f.csv already exists"),
        ("--store absent.db log", None, "absent.db does not exist: create one with `ledger init`"),
        ("--store no/folder.db init", None, "cannot write no/folder.db"),
        ("init", None, "already exists"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(
    ledger, tiny, file, tmp_path, words, content, message
):
    tiny()
    if content is not None:
        file(content, "f.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = ledger(*words.split())
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_every_bad_row_of_every_file_is_listed(ledger, file):
    file(CLOSES + "2025-01-07,A,-1\n2025-01-08,A,1\nsoon,A,1\n", "one.csv")
    file(CLOSES + "2025-01-07,B,x\n", "two.csv")
    lines = ledger("import", "closes", "one.csv", "two.csv").err.splitlines()
    assert [line.split(": ")[0].strip() for line in lines[1:]] == [
        "one.csv:2",
        "one.csv:4",
        "two.csv:2",
        "advice for one.csv:2",
        "advice for one.csv:4",
        "advice for two.csv:2",
    ]


def test_another_programs_database_is_refused(ledger, tmp_path):
    with sqlite3.connect(tmp_path / "other.db") as other:
        other.execute("CREATE TABLE notes (text)")
    assert "other.db is not a ledger" in ledger("log", "--store", "other.db").err


@pytest.mark.parametrize(
    "words",
    ["levls X", "levels", "levels X --format xml", "import prices f.csv", "define", "retract"],
)
def test_wrong_usage_exits_with_two(ledger, words):
    assert ledger(*words.split()).status == 2


def test_json_has_the_columns_of_the_csv_and_levels_keep_their_places(ledger, tiny):
    tiny("100 100.5", definition={"rounding": {"level": 2}})
    as_csv, as_json = (ledger("levels", "X", "--format", form) for form in ("csv", "json"))
    assert [list(row) for row in json.loads(as_json.out)] == [list(row) for row in as_csv.rows]
    assert [row["price"] for row in as_csv.rows] == ["1000.00", "1002.50"]
    assert json.loads(as_json.out)[1]["price"] == 1002.5
    assert "1002.50" in ledger("levels", "X").out


def test_warnings_go_to_standard_error_and_leave_the_status_at_zero(ledger, tiny):
    tiny("100 - - - - - -")
    outcome = ledger("levels", "X", "--format", "csv")
    assert (outcome.status, len(outcome.rows)) == (0, 7)
    assert outcome.err.startswith("warning: X: the price of A is stale")


def test_the_store_is_the_option_else_the_variable_else_ledger_db(ledger, monkeypatch):
    ledger("--store", "first.db", "init")
    ledger("init", "--store", "second.db")
    monkeypatch.delenv("LEDGER_STORE")
    ledger("init")
    assert all(Path(name).exists() for name in ("first.db", "second.db", "ledger.db"))


def test_the_actor_is_the_login_name_by_default(ledger, book, monkeypatch):
    monkeypatch.setenv("LOGNAME", "operator")
    ledger("import", "closes", "-", stdin=CLOSES + "2025-01-06,A,1\n")
    ledger("import", "closes", "-", "--actor", "cron", stdin=CLOSES + "2025-01-07,A,1\n")
    assert book.log().column("actor") == ["operator", "cron"]


def test_every_query_takes_known_at_and_every_write_takes_actor_and_reason():
    for path, command in all_commands():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        if "--dry-run" in flags:
            assert {"--actor", "--reason", "--format"} <= flags, path
        elif path[0] not in ("init", "demo", "restore", "rulebooks", "layouts", "serve"):
            assert {"--known-at", "--format"} <= flags, path
        assert f"ledger {' '.join(path)}" in command.epilog.replace("--store audit.db ", ""), path


HOSTILE = [
    "=SUM(A1)",
    "<script>alert(1)</script>",
    "[bold red]x[/]",
    "x'); DROP TABLE facts;--",
    "@cmd",
]


@pytest.mark.parametrize("text", HOSTILE)
def test_users_text_is_never_interpreted_as_a_formula_markup_or_sql(ledger, book, tmp_path, text):
    book.define(DEFINITION | {"name": text})
    book.record(
        closes=[{"date": day(n), "security": text, "close": 100} for n in (6, 7)],
        rebalances=[{"date": day(6), "security": text, "weight": 1}],
        index="X",
    )
    book.correct_close(text, day(7), 101, reason=text + "\x1b[2J\r", actor=text)
    for words in (
        ["log"],
        ["holdings", "X", "--on", day(7)],
        ["explain", "X", "--on", day(7)],
        ["show", 3],
        ["indices"],
    ):
        table, as_csv, as_json = (
            ledger(*words, "--format", form) for form in ("table", "csv", "json")
        )
        assert text in table.out and not {"\x1b", "\r"} & set(table.out + as_csv.out + as_json.out)
        assert not any(cell.startswith(("=", "@")) for row in as_csv.rows for cell in row.values())
        assert any(text in row.values() for row in json.loads(as_json.out))
    ledger("report", "X", "--before", 2, "-o", "page.html")
    assert "<script" not in (tmp_path / "page.html").read_text()
    ledger("export-sql", "tables.db")
    with sqlite3.connect(tmp_path / "tables.db") as tables:
        assert tables.execute(
            "SELECT count(*) FROM facts WHERE security = ?", [text]
        ).fetchone() == (3,)


def test_a_terminal_gets_a_drawn_table_with_markup_as_text(ledger, book, monkeypatch, capsys):
    record(book, prices={"A": "1"}, reason="[bold]x[/bold]")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    out = ledger("log").out
    assert "[bold]x[/bold]" in out and "─" in out


def test_a_value_exported_for_a_spreadsheet_imports_as_it_was(ledger, book):
    ledger("import", "closes", "-", stdin=CLOSES + "2025-01-06,'=A,1\n")
    assert book.securities().column("security") == ["=A"]


def test_a_script_can_read_what_a_write_did(ledger, tiny):
    tiny("100 110")
    words = "correct", "close", "A", day(7), 220, "--reason", "Test", "--format", "json"
    dry, done, again = ledger(*words, "--dry-run"), ledger(*words), ledger(*words)
    receipts = [json.loads(outcome.out) for outcome in (dry, done, again)]
    assert [
        (receipt["commit"], receipt["dry_run"], receipt["corrected"], receipt["repeated"])
        for receipt in receipts
    ] == [
        (None, True, 1, 0),
        (3, False, 1, 0),
        (None, False, 0, 1),
    ]
    [finding], effect = receipts[1]["findings"], receipts[1]["impact"][0]
    assert (finding["security"], finding["date"], done.err) == ("A", "2025-01-07", "")
    assert (effect["index"], effect["first"], effect["points"]) == ("X", "2025-01-07", 550)
    assert json.loads(ledger("init", "--store", "new.db", "--format=json").out)["commit"] is None


@pytest.mark.parametrize(
    ("words", "status", "code"),
    [
        ("levels Q", 1, "not-found"),
        ("import closes bad.csv", 1, "invalid-input"),
        ("import closes other.csv", 1, "conflict"),
        ("log --store absent.db", 1, "store"),
        ("close 2025-01-20 --out files", 1, "not-closed"),
        ("reconcile X levels.csv", 1, "breaks"),
        ("levels X --nonsense", 2, "usage"),
    ],
)
def test_with_json_an_error_is_json_too(ledger, tiny, file, words, status, code):
    tiny()
    file(CLOSES + "2025-01-07,A,-1\n2025-01-07,B,x\n", "bad.csv")
    file(CLOSES + "2025-01-06,A,99\n", "other.csv")
    file("date,price\n2025-01-06,999\n", "levels.csv")
    outcome = ledger(*words.split(), "--format", "json")
    error = json.loads(outcome.err)
    problem_count = 2 if "bad" in words else 0
    assert (outcome.status, error["code"], len(error["problems"])) == (status, code, problem_count)
    assert error["message"].splitlines()[0] in ledger(*words.split()).err
