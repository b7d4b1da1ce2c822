"""The journal: its commits, one fact's versions, the registers, and two commits compared."""

from typing import Any

from domain.errors import NotFound
from ledger.results.rows import Differences, Row, Rows
from ledger.web.page import Page, once
from ledger.web.request_context import Visit
from ledger.web.tables import PageSection, newest_first, to_the_day

_FILTERS = ("index", "security", "actor", "kind", "since", "until")
_KEY = ("security", "pair", "index", "type", "field", "date")
_FACTS_A_PAGE = 50


def commits(visit: Visit) -> Page:
    filters: dict[str, Any] = {name: visit.text(name) for name in _FILTERS}
    log = visit.book.log(**filters, known_at=visit.commit)
    section = PageSection(
        "",
        lambda: log,
        ("release", "public_reason"),
        order=newest_first,
        empty="No commit matches.",
        size=50,
    )
    return Page("journal.html", "Journal", {"commits": section}, lambda: {"filters": filters})


def commit(visit: Visit, number: int) -> Page:
    book, at = visit.book, visit.commit or 0
    if not 1 <= number <= at:
        raise NotFound(f"there is no commit {number} as of commit {at}")
    limit = None if visit.text("table") else visit.page("facts") * _FACTS_A_PAGE + 1

    def compared(row: Row) -> str:
        return visit.to("compare", before=number - 1, after=number, index=row["index"])

    days = {name: to_the_day(visit, column=name) for name in ("first", "last", "largest_on")}
    sections = {
        "facts": PageSection(
            "Facts",
            lambda: book.show(number, limit=limit, known_at=at),
            ("index", "date", "sha256"),
            empty="It holds no facts.",
            size=_FACTS_A_PAGE,
            is_cut_short=True,
        ),
        "effect": PageSection(
            "Effect on levels",
            lambda: book.diff(None, number - 1, number),
            (),
            days | {"days": compared},
            empty="It moved no level.",
        ),
    }

    def content() -> dict[str, Any]:
        [entry] = book.events(after=number - 1, known_at=number)
        [logged] = book.log(last=1, known_at=number)
        return {"entry": entry, "summary": logged.facts, "public_reason": logged.public_reason}

    return Page("commit.html", f"Commit {number}", sections, content)


def fact(visit: Visit) -> Page:
    kind: Any = visit.needed("kind")
    key: dict[str, Any] = {name: text for name in _KEY if (text := visit.text(name))}
    versions = visit.book.history(kind, **key, known_at=visit.commit)
    is_one = len(set(versions["key"])) == 1
    without = ("kind", "index", "security", "date", *["key"] * is_one)
    title = f"{kind.capitalize()}: {versions[0].key if is_one else ' '.join(key.values()) or 'all'}"
    section = PageSection("Every version, oldest first", lambda: versions, without, size=50)
    return Page("fact.html", title, {"versions": section}, lambda: {"key": key})


def register(visit: Visit) -> Page:
    book, at, index = visit.book, visit.commit, visit.text("index")
    day = {name: to_the_day(visit, column=name) for name in ("date", "first", "last")}
    settled = book.restatements(index, history=True, known_at=at)

    def errors() -> Rows:
        differences = book.restatements(index, known_at=at)
        assert isinstance(differences, Differences)
        return differences.errors

    sections = {
        "errors": PageSection(
            "Published levels that are not the calculated ones",
            errors,
            ("age", "days", "variants"),
            day,
            empty="There are none.",
        ),
        "register": PageSection(
            "Restated, or left standing",
            lambda: settled,
            (),
            day,
            newest_first,
            "No published level has been.",
        ),
        "overrides": PageSection(
            "Alarms that a forced close passed",
            lambda: book.overrides(index, known_at=at),
            (),
            day,
            newest_first,
            "No close was forced.",
        ),
    }
    return Page("sections.html", "Restatements and overrides", sections)


def compare(visit: Visit) -> Page:
    book, at, index = visit.book, visit.commit or 0, visit.text("index")
    after = book.log(last=1, known_at=visit.text("after") or at).commit
    before = book.log(last=1, known_at=visit.text("before") or max(after - 1, 0)).commit
    if max(before, after) > at:
        raise NotFound(f"there is no commit {max(before, after)} as of commit {at}")
    low, high = sorted((before, after))
    between = once(lambda: book.log(last=high - low, known_at=high))
    sections = {
        "effect": PageSection(
            "Indices that moved",
            lambda: book.diff(None, before, after),
            links={"index": lambda row: f"{visit.here(index=row['index'])}#levels"},
            empty="No level differs.",
        )
    }
    if index:
        links = {
            "date": lambda row: f"{visit.here(on=row.date)}#holdings",
            "before": lambda row: visit.to("indices", index, row.date, known_at=before),
            "after": lambda row: visit.to("indices", index, row.date, known_at=after),
        }
        sections["levels"] = PageSection(
            f"Levels of {index}",
            lambda: book.diff(index, before, after),
            (),
            links,
            empty="None differs.",
        )
        if on := visit.date("on"):
            sections["holdings"] = PageSection(
                f"Holdings on {on}",
                lambda: book.diff(index, before, after, on=on),
                ("date",),
                empty="None differs.",
            )
    sections["commits"] = PageSection(
        "The commits in between", between, ("release", "public_reason"), order=newest_first
    )
    return Page(
        "compare.html",
        f"Commits {before} and {after} compared",
        sections,
        lambda: {"before": before, "after": after},
    )
