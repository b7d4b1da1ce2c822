"""`import --save-layout` writes a layout that reads a feed's later files with nothing inferred."""

import json
import tomllib

import pytest

from ledger import InvalidInput, ReadOptions, Refused, StoreError
from tests.files.samples import FORMS, SAMPLES, facts, values
from tests.tiny import DEFINITION


@pytest.fixture
def feed(tmp_path):
    return tmp_path / "feed.toml"


@pytest.fixture
def save(new_book, file, feed):
    """Save the layout of a file in a dry run, and return the layout's keys."""

    def saved(kind, content, name="first.csv", security=None, **options):
        book = new_book()
        book.define(DEFINITION)
        book.import_file(
            kind,
            file(content, name),
            index="X",
            security=security,
            options=ReadOptions(**options),
            dry_run=True,
            save_layout=feed,
        )
        assert book.head == 1
        return tomllib.loads(feed.read_text(encoding="utf-8"))

    return saved


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["closes", "actions", "reference"])
def test_a_saved_layout_reads_every_form_of_file(kind, form, save, read, feed):
    content = FORMS[form](SAMPLES[kind])
    save(kind, content)
    assert read(kind, content, layout=feed) == read(kind, FORMS["bom"](SAMPLES[kind]))


def test_what_the_first_file_proved_settles_what_a_later_file_leaves_open(save, read, feed):
    keys = save("closes", "Datum;Ticker;Kurs\n13.01.2025;A;1.234,50\n", columns={"close": "Kurs"})
    assert keys == {
        "kind": "closes",
        "columns": {"date": "Datum", "security": "Ticker", "close": "Kurs"},
        "separator": ";",
        "encoding": "utf-8",
        "date_order": "dmy",
        "decimal": ",",
    }
    found = read("closes", "Datum;Ticker;Kurs\n03.02.2025;A;1.240\n", layout=feed)
    assert values(found, "closes") == {"A on 2025-02-03": 1240}


def test_a_later_file_that_contradicts_the_saved_formats_is_refused(save, read, feed):
    save("closes", "date,security,close\n13/01/2025,A,10.5\n")
    with pytest.raises(InvalidInput, match="01/14/2025"):
        read("closes", "date,security,close\n01/14/2025,A,10.5\n", layout=feed)


def test_a_format_that_the_file_does_not_show_is_not_invented(save, read, feed):
    keys = save("closes", "date,security,close\n2025-01-13,A,10\n")
    assert not keys.keys() & {"decimal", "date_order"}
    with pytest.raises(InvalidInput, match="ambiguous"):
        read("closes", 'date,security,close\n2025-01-14,A,"1,234"\n', layout=feed)


def test_a_new_or_renamed_column_is_refused_with_the_option_that_reads_it(save, read, feed):
    save("closes", "Date,Ticker,Last\n2025-01-13,A,10\n")
    wider = "Date,Ticker,Close,Last\n2025-01-14,A,99,11\n"
    with pytest.raises(InvalidInput, match=r"also has 'Close'.*unused=\['Close'\]"):
        read("closes", wider, layout=feed)
    found = read("closes", wider, layout=feed, unused=["Close"])
    assert values(found, "closes") == {"A on 2025-01-14": 11}
    with pytest.raises(InvalidInput, match=r"lacks 'Last'.*columns=\{'close'"):
        read("closes", "Date,Ticker,Final\n2025-01-14,A,11\n", layout=feed)


def test_the_options_are_saved_but_the_date_is_not(save, read, feed):
    options = {"header_row": 0, "columns": {"security": "1", "close": "3"}, "where": {"2": "EQ"}}
    save("closes", "A,EQ,10\nA,BOND,99\n", date="2025-01-13", **options)
    later = "A,EQ,11\nA,BOND,98\n"
    with pytest.raises(InvalidInput, match="date"):
        read("closes", later, layout=feed)
    found = read("closes", later, layout=feed, date="2025-01-14")
    assert values(found, "closes") == {"A on 2025-01-14": 11}


def test_a_column_chosen_by_number_among_equal_headings_is_kept(save, read, feed):
    save("closes", "date,security,Px,Px\n2025-01-13,A,9,10\n", columns={"close": "4"})
    found = read("closes", "date,security,Px,Px\n2025-01-14,A,9,11\n", layout=feed)
    assert values(found, "closes") == {"A on 2025-01-14": 11}


def test_the_security_is_saved_unless_files_are_named_after_theirs(save, read, feed):
    history = "Date,Open,High,Close\n2025-01-13,9,11,10\n"
    save("closes", history, "kurse.csv", security="A")
    assert values(read("closes", history, "neu.csv", layout=feed), "closes") == {
        "A on 2025-01-13": 10
    }
    assert values(read("closes", history, security="B", layout=feed), "closes") == {
        "B on 2025-01-13": 10
    }
    save("closes", history, "A.csv", security="A")
    assert values(read("closes", history, "B.csv", layout=feed), "closes") == {
        "B on 2025-01-13": 10
    }


def test_a_wide_table_may_gain_securities_and_keeps_its_base(save, read, feed):
    save("closes", "Tag,A,B\n2025-01-13,10,20\n")
    found = read("closes", "Tag,A,CLOSE\n2025-01-14,11,30\n", layout=feed)
    assert values(found, "closes") == {"A on 2025-01-14": 11, "CLOSE on 2025-01-14": 30}
    assert save("fx", "Date,USD,JPY\n2025-01-13,1.02,161\n")["base"] == "EUR"
    found = read("fx", "Date,JPY\n2025-01-14,162\n", layout=feed)
    assert values(found, "fx") == {"EUR/JPY on 2025-01-14": 162}


def test_a_shipped_layout_s_knowledge_is_carried_over(save, read, feed):
    history = "Date,Close,Adj Close,Stock Splits\n2025-01-13,50,49,0\n2025-01-14,51,50,2\n"
    assert save("closes", history, "A.csv")["prices"] == "split-adjusted"
    assert values(read("closes", history, "B.csv", layout=feed), "closes") == {
        "B on 2025-01-13": 100,
        "B on 2025-01-14": 51,
    }


def test_files_in_two_formats_have_no_one_layout(new_book, file, feed):
    book = new_book()
    first = file("date,security,close\n2025-01-13,A,10\n", "a.csv")
    second = file("Date,Ticker,Last\n2025-01-14,A,11\n", "b.csv")
    with pytest.raises(InvalidInput, match=r"would not read .*b\.csv"):
        book.import_file("closes", first, second, save_layout=feed)
    assert (book.head, feed.exists()) == (0, False)


def test_a_refused_import_saves_nothing_and_a_bad_path_records_nothing(new_book, file, feed):
    book = new_book()
    jump = file("date,security,close\n2025-01-13,A,10\n2025-01-14,A,1000\n", "jump.csv")
    with pytest.raises(Refused):
        book.import_file("closes", jump, strict=True, save_layout=feed)
    with pytest.raises(StoreError, match="cannot write"):
        book.import_file("closes", jump, save_layout=feed.parent / "absent" / "feed.toml")
    with pytest.raises(InvalidInput, match="is not a layout"):
        book.import_file("closes", jump, save_layout=jump)
    for no_file in ("-", "", feed.parent):
        with pytest.raises(InvalidInput, match="the name of a file"):
            book.import_file("closes", jump, save_layout=no_file)
    assert book.head == 0
    assert not [path for path in feed.parent.iterdir() if "feed" in path.name]
    book.import_file("closes", jump, save_layout=feed)
    assert len(facts(book)) == 2
    assert feed.exists()


def test_a_column_that_was_harmless_so_far_is_still_watched(save, read, feed):
    header = "date,from,to,rate,Nominal\n"
    save("fx", header + "2025-01-13,EUR,CZK,25.1,1\n")
    read("fx", header + "2025-01-14,EUR,CZK,25.2,1\n", layout=feed)
    assert not read.receipt.findings
    read("fx", header + "2025-01-14,EUR,CZK,25.2,1\n2025-01-14,JPY,CZK,15.6,100\n", layout=feed)
    assert [finding.code for finding in read.receipt.findings] == ["unused-column"]


def test_saving_does_not_answer_a_warning_about_a_column(save, read, feed):
    content = "Date,Ticker,Last,Settlement\n2025-01-13,A,10,10.1\n"
    save("closes", content)
    read("closes", content, layout=feed)
    assert [finding.code for finding in read.receipt.findings] == ["unused-column"]
    save("closes", content, unused=["Settlement"])
    read("closes", content, layout=feed)
    assert not read.receipt.findings


def test_the_zone_of_unix_times_and_the_path_in_json_are_saved(save, read, feed):
    friday, tuesday = 1737147600, 1737493200  # These are 21:00 UTC on 17 and 21 January 2025.
    row = {"date": tuesday, "security": "A", "close": 11}
    save("closes", json.dumps({"a": {"rows": [row | {"date": friday}]}}))
    later = json.dumps({"a": {"rows": [row], "old": [row | {"close": 99}]}})
    assert values(read("closes", later, layout=feed), "closes") == {"A on 2025-01-21": 11}
