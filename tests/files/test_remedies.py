"""Each remedy is a flag at the command line, and an argument to a Python caller."""

import re

import pytest

from ledger import InvalidInput, ReadOptions
from tests.files.samples import SAMPLES, xlsx
from tests.tiny import DEFINITION

LONG = "date,security,close\n2025-01-13,A,1\n"
STACKED = "Price,Close,Close\nTicker,A,B\nDate,,\n2025-01-13,1,2\n"
HOLDINGS = "Ticker,Weight\nA,1\n"


def case(kind, content, flag, argument, name="input.csv", **given):
    return pytest.param(kind, content, flag, argument, name, given, id=f"{kind}: {flag}")


CASES = [
    case(
        "closes",
        "date,security,close\n01/02/2025,A,1\n",
        "(--date-order dmy)",
        "(ReadOptions(date_order='dmy'))",
    ),
    case(
        "closes",
        "date;security;close\n2025-01-13;A;1.234\n",
        "add --decimal . or --decimal ,",
        "add ReadOptions(decimal='.') or ReadOptions(decimal=',')",
    ),
    case(
        "closes",
        LONG + '2025-01-14,A,1.5\n2025-01-15,A,1.6\n2025-01-16,A,"1,7"\n',
        "(see --decimal)",
        "(see ReadOptions(decimal=...))",
    ),
    case(
        "closes",
        "date,security,px\n2025-01-13,A,5\n",
        "add --column close=THEIRS",
        "add ReadOptions(columns={'close': 'THEIRS'})",
    ),
    case(
        "closes",
        "date,security,close,volum\n2025-01-13,A,5,1\n",
        "add --column volume=volum",
        "add ReadOptions(columns={'volume': 'volum'})",
    ),
    case("closes", "date,close\n2025-01-13,5\n", "with --security, or", "with security=, or"),
    case("closes", LONG, "'security': leave out --security", "leave out security=", security="A"),
    case(
        "closes", STACKED, "2 securities: leave out --security", "leave out security=", security="A"
    ),
    case("closes", LONG, "leave out --date", "leave out ReadOptions(date=...)", date="2025-01-13"),
    case("closes", STACKED, "add --prices adjusted", "add ReadOptions(prices='adjusted')"),
    case(
        "closes",
        "Date,Close,Adj Close\n2025-01-13,2,1\n",
        "(--prices raw says that it is)",
        "(ReadOptions(prices='raw') says that it is)",
        "A.csv",
    ),
    case(
        "closes",
        "Date,Close/Last\n2025-01-13,2\n",
        "(if no price in the file was adjusted, add --prices raw)",
        "(if no price in the file was adjusted, add ReadOptions(prices='raw'))",
        "A.csv",
    ),
    case(
        "closes",
        xlsx(SAMPLES["closes"], SAMPLES["closes"]),
        "choose with --sheet Sheet1 or --sheet Sheet2",
        "choose with ReadOptions(sheet='Sheet1') or",
    ),
    case(
        "fx",
        "Date,CAD,GBP\n2025-01-13,1.4,0.8\n",
        "its rates: give --base",
        "its rates: give ReadOptions(base=...)",
    ),
    case(
        "fx",
        "Date,USD,GBP\n2025-01-13,1.1,0.8\n",
        "not, give --base",
        "not, give ReadOptions(base=...)",
    ),
    case(
        "reference",
        b"security,name\nA,\x81\x8d\n",
        "or another --encoding",
        "or another ReadOptions(encoding=...)",
    ),
    case(
        "reference",
        b"security,name\nA,Caf\xe9\n",
        "give --encoding",
        "give ReadOptions(encoding=...)",
    ),
    case("rebalances", HOLDINGS, "name it with --index", "name it with index="),
    case(
        "rebalances",
        HOLDINGS,
        "give --date, or --column date=THEIRS",
        "give ReadOptions(date=...), or ReadOptions(columns={'date': 'THEIRS'})",
        index="X",
    ),
    case(
        "rebalances",
        "As of today\n" + HOLDINGS,
        "or give --date",
        "or give ReadOptions(date=...)",
        index="X",
    ),
]


@pytest.mark.parametrize(("kind", "content", "flag", "argument", "name", "given"), CASES)
def test_a_remedy_is_in_the_callers_own_terms(
    book, ledger, file, kind, content, flag, argument, name, given
):
    book.define(DEFINITION)
    path = file(content, name)
    flags = [word for option, value in given.items() for word in (f"--{option}", value)]
    outcome = ledger("import", kind, path, "--dry-run", *flags)
    assert flag in outcome.out + outcome.err and "ReadOptions" not in outcome.out + outcome.err

    try:
        receipt = book.import_file(
            kind,
            path,
            index=given.get("index"),
            security=given.get("security"),
            options=ReadOptions(date=given.get("date")),
        )
        message = " ".join(map(str, receipt.warnings))
    except InvalidInput as error:
        message = str(error)
    assert argument in message and not re.search("--[a-z]", message.replace(str(path), ""))
