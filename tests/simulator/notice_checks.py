"""Checks each figure in a delivered notice against the ledger's facts and published levels."""

import datetime as dt
import html
import re

import pytest

from tests.simulator.random_index_changes import NEVER_HELD

_SERIES = {"price": "price", "gross total return": "gross"}
_ROW = re.compile(r'<tr><td class="d">(\S+?)<td>(.+?)' + r'<td class="n">([^<]*)' * 4 + "</tr>")
_FACT = re.compile(r"The (.+?) of (\w+) on (\d+ \w+ \d{4})(.*)")


def _number(text):
    return None if text in ("", "none") else float(text.replace(",", ""))


def check_notice(book, ticker, folder, counts):
    """Check the notice in a delivered folder, if it has one, and count what was checked."""
    for section in folder.text("notice.html").split("<section>")[1:]:
        rows = [
            (dt.date.fromisoformat(date), _SERIES[series], *map(_number, figures))
            for date, series, *figures in _ROW.findall(section)
        ]
        _check_levels(book, ticker, folder.commit, rows, is_restated="restated</h2>" in section)
        if largest := re.search(r"(?:change|difference) is ([+-][\d.,]+) points", section):
            assert abs(_number(largest[1])) == max(abs(row[4] or 0) for row in rows)
        assert section.index("<table") < section.find("<svg") or "<svg" not in section
        sentences = [html.unescape(item) for item in re.findall(r"<li>(.*)</li>", section)]
        assert not re.search(f"{NEVER_HELD}|incomplete|wrongly", str(sentences)), (sentences, rows)
        for sentence in sentences:
            counts["facts in notices"] += _check_fact(book, ticker, folder.commit, sentence)
        counts["notices"] += 1


def _check_levels(book, ticker, commit, rows, is_restated):
    published = {row.date: row for row in book.levels(ticker, published=True, known_at=commit)}
    register = book.restatements(ticker, history=True, known_at=commit)
    for date, variant, old, new, points, _ in rows:
        entries = [entry for entry in register if (entry.date, entry.variant) == (date, variant)]
        assert old in [entry.before for entry in entries] and new in [
            entry.after for entry in entries
        ]
        published_level = published[date][variant] if date in published else None
        assert published_level == (new if is_restated else old)
        if old is not None and new is not None:
            assert points == pytest.approx(new - old, abs=1e-9)


def _check_fact(book, ticker, commit, sentence):
    """Check a sentence about a close or a dividend. Return False for any other sentence."""
    if not (found := _FACT.fullmatch(sentence)):
        return False
    kind, security, rest = found[1], found[2], found[4]
    date = dt.datetime.strptime(found[3], "%d %B %Y").date()
    if "calculated with" in rest:  # the fact changed again, and that error is undecided
        rest = rest.partition(" The levels below")[0]
    used = re.search(r"taken as (?:at a price of )?([\d.]*\d)", rest)
    current = re.search(r"it is (?:at a price of )?([\d.]*\d)", rest)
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
        assert value(commit) == (current and _number(current[1])), sentence
        assert (used and _number(used[1])) in {
            value(published_at) for published_at in set(commits)
        }, sentence
    return True
