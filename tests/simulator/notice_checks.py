"""Every figure in a delivered notice, against the ledger's facts and published levels."""

import datetime as dt
import html
import re

import pytest

from tests.simulator.newsroom import NEVER_HELD

_SERIES = {"price": "price", "gross total return": "gross"}
_ROW = re.compile(r'<tr><td class="d">(\S+?)<td>(.+?)' + r'<td class="n">([^<]*)' * 4 + "</tr>")
_FACT = re.compile(r"The (.+?) of (\w+) on (\d+ \w+ \d{4})(.*)")


def _number(text):
    return None if text in ("", "none") else float(text.replace(",", ""))


def check_notice(book, ticker, folder, counts):
    for section in folder.text("notice.html").split("<section>")[1:]:
        rows = [
            (dt.date.fromisoformat(date), _SERIES[series], *map(_number, figures))
            for date, series, *figures in _ROW.findall(section)
        ]
        _check_levels(book, ticker, folder.commit, rows, is_restated="restated</h2>" in section)
        if largest := re.search(r"(?:change|difference) is ([+-][\d.,]+) points", section):
            assert abs(_number(largest[1])) == max(abs(row[4] or 0) for row in rows)
        assert section.index("<table") < section.find("<svg") or "<svg" not in section
        sentences = [html.unescape(each) for each in re.findall(r"<li>(.*)</li>", section)]
        assert not re.search(f"{NEVER_HELD}|incomplete|wrongly", str(sentences)), (sentences, rows)
        for sentence in sentences:
            counts["facts in notices"] += _check_fact(book, ticker, folder.commit, sentence)
        counts["notices"] += 1


def _check_levels(book, ticker, commit, rows, is_restated):
    published = {row.date: row for row in book.levels(ticker, published=True, known_at=commit)}
    register = book.restatements(ticker, history=True, known_at=commit)
    for date, variant, old, new, points, _ in rows:
        entries = [each for each in register if (each.date, each.variant) == (date, variant)]
        assert old in [each.before for each in entries] and new in [each.after for each in entries]
        standing = published[date][variant] if date in published else None
        assert standing == (new if is_restated else old)
        if old is not None and new is not None:
            assert points == pytest.approx(new - old, abs=1e-9)


def _check_fact(book, ticker, commit, sentence):
    """Whether it is of a kind that has figures to check."""
    if not (found := _FACT.fullmatch(sentence)):
        return False
    kind, security, rest = found[1], found[2], found[4]
    date = dt.datetime.strptime(found[3], "%d %B %Y").date()
    if "calculated with" in rest:  # it was changed again, and the error that makes is undecided
        rest = rest.partition(" The levels below")[0]
    used = re.search(r"taken as (?:at a price of )?([\d.]*\d)", rest)
    stands = re.search(r"it is (?:at a price of )?([\d.]*\d)", rest)
    commits = book.history("publication", index=ticker, known_at=commit).column("commit")
    if kind not in ("close", "dividend", "special dividend"):
        return False

    def value(at):
        if kind == "close":
            rows, column = book.closes(None, date, date, known_at=at), "close"
        else:
            rows = book.actions(None, date, date, type=kind.replace(" ", "_"), known_at=at)
            column = "amount"
        return next((row[column] for row in rows if row.security == security), None)

    if "changed back" not in rest:
        assert value(commit) == (stands and _number(stands[1])), sentence
        assert (used and _number(used[1])) in {value(each) for each in set(commits)}, sentence
    return True
