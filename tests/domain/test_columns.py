"""A formula is evaluated for several securities at once, and short-circuits for each separately."""

import pytest

from domain.reviews.formulas import parse

FIELDS = {
    "pays": (True, False, None, None),
    "size": (1.0, 2.0, 3.0, 0.0),
    "cap": (9.0, None, 7.0, None),
}


class RecordingTable:
    def __init__(self):
        self.asked = dict.fromkeys(FIELDS, "")

    def values(self, name, securities):
        self.asked[name] += "".join(securities)
        return [FIELDS[name]["ABCD".index(security)] for security in securities]


@pytest.mark.parametrize(
    ("formula", "expected", "size_read_for"),
    [
        ("pays and size > 0", [True, False, None, False], "ACD"),
        ("pays or size > 2", [True, False, True, None], "BCD"),
        ("size if pays else cap", [1, None, None, None], "A"),
        ("first(cap, 6 / size, 5)", [9, 3, 7, 5], "BD"),
        ("known([cap, size])", [True, False, True, False], "ABCD"),
        ("size in [1, 3]", [True, False, True, False], "ABCD"),
        ("false and size", [False] * 4, ""),
    ],
)
def test_an_operand_is_read_only_for_the_securities_that_need_it(formula, expected, size_read_for):
    table = RecordingTable()
    assert parse(formula).column(table, "ABCD") == expected
    assert table.asked["size"] == size_read_for
