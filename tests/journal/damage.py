"""Seeded damage to a store. Every answer must then be the right one, or a DamagedStore."""

import contextlib
import random
import shutil
import sqlite3
import tempfile
from collections import Counter
from pathlib import Path

import psycopg

from ledger import DamagedStore, Ledger
from tests.released.stores import unpack
from tests.tiny import build, record

_ROW = "originator_id = ? AND originator_version = ?"


def fill(book):
    """Record bulk and daily closes, late actions, a correction and a restatement, over many pages."""
    rng = random.Random(1)

    def walk(days):
        return " ".join(f"{100 + rng.random():.3f}" for _ in range(days))

    others = {f"S{n}": walk(260) for n in range(30)}
    build(book, walk(50), walk(50), reference="B currency=CAD", fx="6 CAD USD 0.75", **others)
    record(book, actions="9 A dividend amount=1; 2025-02-03 B special_dividend amount=2")
    for day in (17, 18, 19):
        book.record_closes([f"2025-03-{day}"], ["A", "B"], [[100.5 + day / 50, 100.25]])
        book.publish("X", f"2025-03-{day}")
    book.correct_close("A", "2025-03-18", 101.5, reason="Official")
    book.restate("X", reason="Minute 7")
    book.appoint("X", "chair")


def _written(folder, write):
    write(folder)
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def _files(book, folder):
    """With `known_at`, closing a day records nothing, so the other answers stay the same."""
    return _written(folder, lambda _: book.close_day(PUBLISHED, folder, ["X"], known_at=book.head))


def _backed_up(book, folder):
    book.backup(folder / "backup.db")
    with Ledger.open(folder / "backup.db") as backup:
        try:
            return list(backup.verify())
        except DamagedStore:
            return "a backup that does not verify"


def _exported(book, folder):
    book.export_sql(folder / "tables.db")
    with contextlib.closing(sqlite3.connect(folder / "tables.db")) as tables:
        return [tables.execute(f"SELECT * FROM {t}").fetchall() for t in ("levels", "commits")]


PUBLISHED, DAY = "2025-03-18", "2025-03-19"
QUESTIONS = {
    "levels": lambda book, _: (book.head, list(book.levels("X", unrounded=True))),
    "earlier": lambda book, _: list(book.levels("X", unrounded=True, known_at=book.head - 4)),
    "published": lambda book, _: list(book.levels("X", published=True)),
    "explain": lambda book, _: list(book.explain("X", DAY)),
    "log": lambda book, _: list(book.log()),
    "moment": lambda book, _: book.log(known_at="2999-01-01").commit,
    "show": lambda book, _: list(book.show(book.head - 2)),
    "history": lambda book, _: list(book.history("close", security="A")),
    "register": lambda book, _: list(book.restatements(history=True)),
    "committee": lambda book, _: list(book.committee("X")),
    "dry run": lambda book, _: book.correct_close("A", DAY, 7, reason="Test", dry_run=True),
    "files": _files,
    "bundle": lambda book, to: _written(to, lambda _: book.bundle("X", DAY, to / "x.jsonl")),
    "report": lambda book, to: _written(to, lambda _: book.report("X", to / "x.html")),
    "backup": _backed_up,
    "export": _exported,
}


def ask(location, names, scratch):
    answers = {}
    for name in names:
        with (
            contextlib.suppress(DamagedStore),
            tempfile.TemporaryDirectory(dir=scratch) as folder,
            Ledger.open(location, actor="chair") as book,
        ):
            answers[name] = QUESTIONS[name](book, Path(folder))
    return answers


def _used_byte_position(rng, data):
    """Pick a position, nearly always of a non-zero byte, since most of a small store is padding."""
    while not data[at := rng.randrange(len(data))] and rng.random() > 0.002:
        pass
    return at


def _flipped(rng, data, at):
    return data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]


def _flip(rng, data):
    return _flipped(rng, data, _used_byte_position(rng, data))


def _flip_in_a_page_header(rng, data):
    return _flipped(rng, data, rng.randrange(0, len(data), 32768) + rng.randrange(120))


def _cut(rng, data):
    return data[: -rng.choice((1, rng.randint(1, 4096), 32768, rng.randint(1, len(data))))]


def _zero_a_page(rng, data):
    size = rng.choice((512, 4096, 32768))
    start = _used_byte_position(rng, data) // size * size
    return data[:start] + bytes(size) + data[start + size :]


def _damage_a_row(rng, execute):
    """Delete or alter a random row. Return what was done, and the row as it was."""
    keys = execute(
        "SELECT originator_id, originator_version FROM stored_events ORDER BY 1, 2"
    ).fetchall()
    key = rng.choice(
        [candidate for candidate in keys if "/of/S" not in candidate[0] or rng.random() < 0.1]
    )
    row = execute(f"SELECT * FROM stored_events WHERE {_ROW}", key).fetchone()
    how = rng.choice(
        ("deleted", "deleted", "state", "state", "topic", "originator_id", "originator_version")
    )
    if how == "deleted":
        execute(f"DELETE FROM stored_events WHERE {_ROW}", key)
        return how, row
    value = {
        "state": _flipped(rng, bytes(row[3]), rng.randrange(len(row[3]))),
        "topic": row[2][:-1] + "x",
        "originator_id": row[0][:-1] + chr(ord(row[0][-1]) ^ 1),
        "originator_version": row[1] ^ 1 << rng.randrange(7),
    }[how]
    with contextlib.suppress(sqlite3.IntegrityError, psycopg.IntegrityError):
        execute(f"UPDATE stored_events SET {how} = ? WHERE {_ROW}", (value, *key))
    return how, row


class File:
    def __init__(self, path):
        self.location, self._intact = path, path.read_bytes()

    @contextlib.contextmanager
    def damaged(self, rng):
        damage = rng.choice(
            (_flip, _flip, _flip, _flip_in_a_page_header, _cut, _zero_a_page, None, None)
        )
        self.location.write_bytes(damage(rng, self._intact) if damage else self._intact)
        if damage:
            yield damage.__name__
            return
        with contextlib.closing(sqlite3.connect(self.location, isolation_level=None)) as database:
            for trigger in ("no_update", "no_delete", "no_replace"):
                database.execute(f"DROP TRIGGER {trigger}")
            how, _ = _damage_a_row(rng, database.execute)
        yield how


class Server:
    """A PostgreSQL store. Its files belong to the server, so only rows are damaged."""

    def __init__(self, url):
        self.location = url

    @contextlib.contextmanager
    def damaged(self, rng):
        with psycopg.connect(self.location, autocommit=True) as database:
            database.execute("SET session_replication_role = replica")
            how, row = _damage_a_row(
                rng, lambda query, values=(): database.execute(query.replace("?", "%s"), values)
            )
            yield how
            database.execute("DELETE FROM stored_events WHERE notification_id = %s", row[4:])
            database.execute("INSERT INTO stored_events VALUES (%s, %s, %s, %s, %s)", row)


def store_of(kind, folder, new_database):
    if kind in ("format 1", "upgraded"):
        path = unpack("format-1.db", folder)
    else:
        with Ledger.create(path := folder / "new.db", actor="chair") as book:
            fill(book)
    with Ledger.open(path, actor="chair") as book:
        if kind == "upgraded":
            book.upgrade()
            book.appoint("X", "deputy")
        if kind == "postgres":
            book.copy(url := new_database())
            return Server(url)
    return File(Path(shutil.move(path, folder / "trial.db")))


def trials(store, seeds, scratch):
    """Count the right answers and the refusals. Any other outcome fails the test."""
    right, counts = ask(store.location, QUESTIONS, scratch), Counter()
    assert right.keys() == QUESTIONS.keys()
    for seed in seeds:
        rng = random.Random(seed)
        names = ["levels", *rng.sample(list(QUESTIONS)[1:], 2)]
        with store.damaged(rng) as how:
            try:
                answers = ask(store.location, names, scratch)
            except Exception as error:
                raise AssertionError(f"seed {seed}, {how}: {error!r}") from error
        wrong = [name for name, answer in answers.items() if answer != right[name]]
        assert not wrong, f"seed {seed}, {how}: {wrong}"
        counts.update(right=len(answers), refused=len(names) - len(answers))
    return counts
