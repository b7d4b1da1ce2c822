"""How results are displayed in a notebook, and converted to data frames."""

import pickle
from html.parser import HTMLParser

import pandas
import pytest

from ledger.results import schemas
from ledger.results.result_schema import ResultSchema
from tests.tiny import closes, day, record


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_rows_show_their_values_and_their_findings(tiny):
    rows = tiny("100 110 - - - - - -", definition={"rounding": {"level": 2}}).levels("X")
    for shown in (str(rows), repr(rows), " ".join(Page(rows._repr_html_()).texts)):
        assert all(part in shown for part in ("1050.00", "8 rows, as of commit 2", "A is stale"))


def test_a_long_result_shows_its_first_and_last_rows(book):
    book.record(closes=closes(A=" ".join(map(str, range(1001, 1101)))))
    for shown in (repr(book.closes()), book.closes()._repr_html_()):
        assert [n for n in range(1001, 1101) if str(n) in shown] == [
            *range(1001, 1006),
            *range(1096, 1101),
        ]
        assert "..." in shown and "100 rows" in shown


def test_a_receipt_shows_its_effect_and_an_explanation_its_sections(tiny):
    book = tiny("100 110")
    receipt = book.correct_close("A", day(7), 112, reason="Test")
    assert str(receipt).startswith("Commit 3: 0 new, 1 corrected")
    for shown in (str(receipt), receipt._repr_html_()):
        assert "Effect on levels" in shown and "95.24" in shown  # 10 points in 1050
    assert all(
        part in repr(book.explain("X", day(7))) for part in ("contribution", "input", "60.0000")
    )


def test_users_text_is_escaped_in_a_notebook(book):
    text = "<img src=x onerror=alert(1)> $a$ \x1b[2J"
    record(book, prices={"<b>A": "1"}, reason=text)
    for result in (book.log(), book.closes(), book.correct_close("<b>A", day(6), 9, reason=text)):
        assert (
            not Page(result._repr_html_()).tags & {"img", "script"}
            and "<b>A" not in result._repr_html_()
        )
        assert "\x1b" not in repr(result)


def test_to_frame_gives_datetime_columns_and_to_pandas_keeps_date_objects(tiny):
    book = tiny("100 110")
    frame, old = book.levels("X").to_frame(), book.levels("X").to_pandas()
    assert list(frame[frame.date == "2025-01-07"].price) == [1050]
    assert frame.set_index("date").loc["2025-01", "gross"].pct_change().iloc[-1] == pytest.approx(
        0.05
    )
    assert list(old.date) == [day(6), day(7)] and old.date.dtype == object
    assert book.log().to_frame().recorded_at[0] == pandas.Timestamp(book.log()[0].recorded_at)


def test_a_frame_has_the_same_types_with_no_rows_or_no_values(tiny):
    book = tiny("100 110")
    assert dict(book.levels("X", day(20)).to_frame().dtypes) == dict(
        book.levels("X").to_frame().dtypes
    )
    for schema in (value for value in vars(schemas).values() if isinstance(value, ResultSchema)):
        empty, blank = (schema.rows([[None] * len(schema.kinds())] * n) for n in (0, 1))
        assert dict(empty.to_frame().dtypes) == dict(blank.to_frame().dtypes), schema.title
        assert "0 rows" in repr(empty) + empty._repr_html_() and "1 row" in repr(blank)


def test_a_column_is_selected_by_name_and_a_mistake_gets_a_suggestion(tiny):
    rows = tiny("100 110").levels("X")
    assert rows["gross"] == [1000, 1050]
    for mistake in (lambda: rows["gros"], lambda: rows.column("gros"), lambda: rows[0]["gros"]):
        with pytest.raises(KeyError, match="no column 'gros'; did you mean gross") as error:
            mistake()
        assert pickle.loads(pickle.dumps(error.value)).args == ("gros",)
    for mistake, hint in (
        (lambda: rows[0].gros, "did you mean gross"),
        (lambda: rows.gross, r"use rows\['gross'\]"),
        (lambda: rows.plot(), "use to_frame"),
        (lambda: rows[["date", "gross"]], "use to_frame"),
    ):
        with pytest.raises((AttributeError, TypeError), match=hint):
            mistake()
    assert pickle.loads(pickle.dumps(rows)) == rows and list(pandas.DataFrame(rows).gross) == [
        1000,
        1050,
    ]
