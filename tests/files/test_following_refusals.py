"""Following a refusal's own suggestion gets the file read, and gives the clean file's facts."""

import json
import re
import shlex
import tempfile
from pathlib import Path

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domain.option_spelling import at_the_command_line
from ledger import InvalidInput, Ledger
from ledger.cli.file_options import file_reading_options, pop_read_options
from tests.files.samples import facts, xlsx
from tests.tiny import DEFINITION

SUGGESTION = re.compile(r"""(?:add|with|give) (--[a-z-]+ (?:'[^']*'|"'"|[^\s,;)'])+)""")
MOST_ATTEMPTS = 10


@click.command()
@file_reading_options
@click.option("--date")
@click.option("--base")
def reading_flags(**arguments):
    """Take the flags that `ledger import` has for reading a file."""


def follow(kind, content, answers=()):
    """Import a file, adding the first flag that each refusal suggests. Return the facts and flags.

    `answers` supplies what only a person can know, as pairs of a part of a message and the flags
    that it asks for.
    """
    flags, answers = [], dict(answers)
    with tempfile.TemporaryDirectory() as folder, Ledger.create(Path(folder, "l.db")) as book:
        owner = {"calendar": "X"} if kind == "sessions" else {}
        if kind in ("rebalances", "decisions"):
            owner = {"index": "X"}
            book.define(DEFINITION)
        path = Path(folder, "input.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        for _ in range(MOST_ATTEMPTS):
            options = pop_read_options(reading_flags.make_context("import", [*flags]).params)
            try:
                with at_the_command_line():
                    book.import_file(kind, path, options=options, **owner)
                return facts(book), flags
            except InvalidInput as error:
                message = str(error)
            asked = next((part for part in answers if part in message), None)
            suggested = [f for f in SUGGESTION.findall(message) if not re.search("THEIRS|VALUE", f)]
            assert asked or suggested, f"{flags}: {message}"
            flags += shlex.split(answers.pop(asked) if asked else suggested[0])
    raise AssertionError((flags, message))


# Each table is its kind, its rows, and the cell that has no value, if it may have one.
CLEAN = [
    (
        "closes",
        "Date,Code,Close 2025-01-13,A,10.5 2025-01-13,ND,20.5 2025-01-14,A, 2025-01-14,ND,21.5",
    ),
    ("closes", "Date,AAA,BBB 2025-01-13,10.5,20.5 2025-01-14,,21.5 2025-01-15,11.5,22.5"),
    ("fx", "Date,Pair,Rate 2025-01-13,EUR/USD,1.05 2025-01-14,EUR/USD, 2025-01-15,EUR/USD,1.06"),
    ("fx", "Date,EURUSD,USDJPY 2025-01-13,1.05,150.5 2025-01-14,1.06, 2025-01-15,1.07,151.5"),
    ("actions", "Date,Code,Dividend 2025-01-13,A,0.25 2025-01-14,B,0.5 2025-01-15,C,0.75"),
    ("reference", "Code,Free_float,Shares_outstanding A,0.5,1000 B,0.6, C,0.7,3000"),
    ("rebalances", "Date,Ticker,Weight 2025-01-13,A,0.5 2025-01-13,B,0.3 2025-01-13,C,0.2"),
    ("rebalances", "Date,AAA,BBB 2025-01-13,0.5,0.5 2025-01-14,1, 2025-01-15,0.4,0.6"),
    ("decisions", "Date,Type,Code,Reason 2025-01-13,remove,A,why 2025-01-14,remove,B,why"),
    ("sessions", "Date,Open 2025-01-13,true 2025-01-14,false 2025-01-15,true"),
]
FOOTERS = [
    [],
    [["66"]],
    [["EOF"], ["0042"]],
    [["Stand der Daten", "heute"], ["Ohne Gewähr", "alle Rechte"]],
    [["l'avis", "de", "la", "banque", "suit", "ici"]],
]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    table=st.sampled_from(CLEAN),
    gap=st.sampled_from(["", "ND", "k. A.", "s/c", "休", "n'a pas", "-999"]),
    filler=st.sampled_from([None, "DUMMY", "* * *", "Teil=B"]),
    footer=st.sampled_from(FOOTERS),
    form=st.sampled_from([",", ";", "\t", "~", "^", "xlsx", "json"]),
)
def test_following_the_messages_gives_the_clean_files_facts(table, gap, filler, footer, form):
    kind, clean = table[0], table[1].replace(" ", "\n")
    rows = [[cell or gap for cell in line.split(",")] for line in clean.splitlines()]
    if filler:
        rows.insert(2, [filler] * len(rows[0]))
    rows += footer
    if form == "xlsx":
        spoilt = xlsx(rows)
    elif form == "json":
        table = {"columns": rows[0], "data": rows[1:]}
        spoilt = json.dumps({"the table": table, "z": {"columns": ["a", "b"], "data": [[1, 2]]}})
    else:
        spoilt = "".join(form.join(row) + "\n" for row in rows)
    assert follow(kind, spoilt)[0] == follow(kind, clean)[0]


CLOSE = "date,security,close\n2025-01-13,{},1250.5\n2025-01-13,{},30.25\n"
RATES = "date,pair,rate\n2025-01-13,{0},{1}\n2025-01-15,{0},{2}\n"
VENDORS = {
    "Moscow, CSV": (
        "closes",
        "history\n\nTRADEDATE;SHORTNAME;SECID;CLOSE\n13.01.2025;Ольха;OLHA;1250,5\n"
        "13.01.2025;Берёза;BRZA;30,25\n\nhistory.cursor\n\nINDEX;TOTAL;PAGESIZE\n0;2;100\n".encode(
            "cp1251"
        ),
        {
            "--encoding cp1251 if it has 'Ольха'": "--encoding cp1251",
            "security=THEIRS": "--column security=SECID",
        },
        CLOSE.format("OLHA", "BRZA"),
    ),
    "Korea": (
        "closes",
        '종목코드,종목명,종가\n"000010","가나","1,250.5"\n"000020","다라","30.25"\n'.encode(
            "cp949"
        ),
        {
            "--encoding cp949 if it has '종목코드": "--encoding cp949",
            "date=THEIRS": "--date 2025-01-13",
            "close=THEIRS": "--column close=종가",
            "security=THEIRS": "--column security=종목코드",
        },
        CLOSE.format("000010", "000020"),
    ),
    "Tokyo": (
        "closes",
        "株式相場表\n銘柄名,コード,日付,終値\nあ,1001,2025/01/13,1250.5\nい,1002,2025/01/13,30.25\n"
        "う,1003,2025/01/13,－\n以上\n".encode("cp932"),
        {
            "--encoding cp932 if it has '株式相場表": "--encoding cp932",
            "close=THEIRS": "--column close=終値",
            "security=THEIRS": "--column security=コード",
        },
        CLOSE.format("1001", "1002"),
    ),
    "São Paulo": (
        "rebalances",
        "Carteira do Dia 13/01/25\nCódigo;Ação;Qtde. Teórica;Part. (%)\nAAAA3;ALFA;1.000.000;60,5;\n"
        "BBBB4;BETA;2.000.000;39,5;\nQuantidade Teórica Total;;3.000.000;100,0\nRedutor;;1.234,56;\n",
        {
            "weight=THEIRS": "--column 'weight=Part. (%)'",
            "security=THEIRS": "--column security=Código",
            "date=THEIRS": "--date 2025-01-13",
        },
        "date,security,weight\n2025-01-13,AAAA3,0.605\n2025-01-13,BBBB4,0.395\n",
    ),
    "Frankfurt": (
        "closes",
        "Markt:;XETR\nStand:;13.01.2025\nKürzel;Handelstag;Schlusskurs\nAAA;13.01.2025;1.250,50\n"
        "BBB;13.01.2025;30,25\nCCC;13.01.2025;ausgesetzt\n",
        {
            "close=THEIRS": "--column close=Schlusskurs",
            "security=THEIRS": "--column security=Kürzel",
        },
        CLOSE.format("AAA", "BBB"),
    ),
    "a central bank in Spanish": (
        "fx",
        "Tipos de cambio\n\nFecha,SF43718\n13/01/2025,20.7512\n14/01/2025,N/E\n15/01/2025,20.5123\n",
        {"rate=THEIRS": "--column rate=SF43718 --set pair=USD/MXN"},
        RATES.format("USD/MXN", 20.7512, 20.5123),
    ),
    "a central bank without headings": (
        "fx",
        "13012025;2025-01-13;USD;6,1071\n15012025;2025-01-15;USD;6,0377\n",
        {
            "--header-row 0": "--header-row 0",
            "to=CURRENCY": "--column from=3 --set to=BRL",
            "rate=THEIRS": "--column rate=4",
        },
        RATES.format("USD/BRL", 6.1071, 6.0377),
    ),
    "a central bank in JSON": (
        "fx",
        json.dumps(
            [
                {"no": "1/A", "data": "2025-01-13", "kursy": [{"kod": "USD", "mid": 4.19}]},
                {"no": "3/A", "data": "2025-01-15", "kursy": [{"kod": "USD", "mid": 4.13}]},
            ]
        ),
        {"pair=THEIRS": "--column from=kod", "to=VALUE": "--set to=PLN"},
        RATES.format("USD/PLN", 4.19, 4.13),
    ),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_file_with_unknown_headings_is_read_by_following_the_messages(vendor):
    kind, content, answers, clean = VENDORS[vendor]
    assert follow(kind, content, answers)[0] == follow(kind, clean)[0]


@pytest.mark.parametrize(
    ("kind", "content", "reader"),
    [
        ("fx", '<ValCurs Date="13.01.2025"><Valute>1</Valute></ValCurs>', "read_xml"),
        ("closes", "<html><table></table></html>", "read_html"),
        ("closes", "012025011302AAAA3       010ALFA ON 0000125\n" * 2 + "99TRAILER 1", "read_fwf"),
        (
            "closes",
            "01202501130200000000000000000000125\n01202501130200000000000000000000126",
            "read_fwf",
        ),
        ("actions", "Date,Code,Dividend\n2025-01-13,A,Rs 2.50 Per Share\n", "free text"),
        ("closes", "Date,Code,Close\n13 janv. 2025,A,1\n", "dates in this form"),
    ],
)
def test_an_unsupported_format_is_called_that(read, kind, content, reader):
    with pytest.raises(InvalidInput) as refusal:
        read(kind, content)
    assert all(part in str(refusal.value) for part in (reader, "not supported", "Ledger.record"))


def test_no_suggestion_leaves_out_a_valid_row(read):
    rows = "Date,Code,Close\n2025-01-13,A,1\n2025-01-13,B,2\n2025-01-14,B,3\n2025-01-14,A,1x2\n"
    with pytest.raises(InvalidInput, match="correct this row") as refusal:
        read("closes", rows)
    assert not re.search("Code|Date|footer_rows|end_at", str(refusal.value))


def test_end_at_is_not_offered_for_a_text_that_begins_a_valid_row():
    rows = "Code,Date,Dividend\nENDO,2025-01-13,1\nENDS,2025-01-13,2\n"
    assert follow("actions", rows + "END\n")[1] == ["--footer-rows", "1"]


def test_a_file_that_repeats_its_title_ends_there():
    part = "Some Fund\nFund Holdings as of,2025-01-13\n\nTicker,Name,Weight\nA,Alder,1\n\n"
    assert follow("rebalances", part * 2)[1] == ["--end-at", "Some Fund"]


def test_a_footer_with_an_open_quote_can_be_left_out():
    rows = CLOSE.format("A", "B")
    assert follow("closes", rows + '"Use at your own risk\n')[0] == follow("closes", rows)[0]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("Date,Code,Close,Close\n2025-01-13,A,1.5,9\n", ["--column", "close=3"]),
        ("Date,A,\n2025-01-13,1.5,x\n", ["--unused", "3"]),
        ("Date,Code,Close\n2025-01-13,A,1.5,x\n", ["--unnamed", "1"]),
        ("Code,Jour de bourse,Close\nA,2025-01-13,1.5\n", ["--column", "date=Jour de bourse"]),
        ("Date,Code,Close\n2025-01-13,A,1.5\n2025-01-13,B,0.00\n", ["--missing", "0.00"]),
    ],
)
def test_a_suggestion_has_the_files_own_value(content, flags):
    assert follow("closes", content) == (follow("closes", "Date,A\n2025-01-13,1.5\n")[0], flags)
