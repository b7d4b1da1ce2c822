"""The explorer's audit pages: commits, a fact's versions, restatements, and two commits compared."""

from typing import Any

from domain.errors import NotFound
from ledger.results.rows import Differences, Row, Rows
from ledger.web.links import day_link
from ledger.web.page import Page
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, newest_first

# These query parameters are passed on to `Ledger.log` and `Ledger.history` under the same names.
_LOG_FILTERS = ("index", "security", "actor", "kind", "since", "until")
_FACT_KEY_PARTS = ("security", "pair", "index", "type", "field", "date")
_HIDDEN_LOG_COLUMNS = ("release", "public_reason")
_FACTS_PER_PAGE = 50


def journal_page(context: RequestContext) -> Page:
    """Build the page that lists the journal's commits, newest first, with optional filters."""
    filters: dict[str, Any] = {name: context.parameter(name) for name in _LOG_FILTERS}
    log = context.ledger.log(**filters, known_at=context.commit)
    section = PageSection(
        "",
        lambda: log,
        hidden_columns=_HIDDEN_LOG_COLUMNS,
        order=newest_first,
        empty_text="No commit matches.",
        page_size=50,
    )
    return Page("journal.html", "Journal", {"commits": section}, lambda: {"filters": filters})


def commit_page(context: RequestContext, number: int) -> Page:
    """Build the page of one commit: who made it and why, its facts, and its effect on levels."""
    ledger = context.ledger
    known_at = context.commit or 0
    if not 1 <= number <= known_at:
        raise NotFound(f"there is no commit {number} as of commit {known_at}")
    # A commit can be very large, so only a download reads all of its facts. A page reads one fact
    # more than it shows, to learn whether there is a next page.
    is_download = context.parameter("table") is not None
    limit = None if is_download else context.page_number("facts") * _FACTS_PER_PAGE + 1

    def comparison_url(row: Row) -> str:
        return context.url("compare", before=number - 1, after=number, index=row["index"])

    date_links = {name: day_link(context, column=name) for name in ("first", "last", "largest_on")}
    sections = {
        "facts": PageSection(
            "Facts",
            lambda: ledger.show(number, limit=limit, known_at=known_at),
            hidden_columns=("index", "date", "sha256", "signed"),
            empty_text="This commit contains no facts.",
            page_size=_FACTS_PER_PAGE,
            is_truncated=True,
        ),
        "effect": PageSection(
            "Effect on levels",
            lambda: ledger.diff(None, number - 1, number),
            links=date_links | {"days": comparison_url},
            empty_text="This commit changed no level.",
        ),
    }

    def template_values() -> dict[str, Any]:
        [entry] = ledger.events(after=number - 1, known_at=number)
        [log_row] = ledger.log(last=1, known_at=number)
        return {
            "entry": entry,
            "summary": log_row.facts,
            "public_reason": log_row.public_reason,
            "is_signed": log_row.signed,
        }

    return Page("commit.html", f"Commit {number}", sections, template_values)


def fact_page(context: RequestContext) -> Page:
    """Build the page that lists every version of the facts that the query parameters select."""
    kind: Any = context.required_parameter("kind")  # `Ledger.history` validates it.
    key: dict[str, Any] = {
        name: context.parameters[name] for name in _FACT_KEY_PARTS if name in context.parameters
    }
    versions = context.ledger.history(kind, **key, known_at=context.commit)
    hidden_columns = ["kind", "index", "security", "date"]
    if len(set(versions["key"])) == 1:
        # All rows are versions of one fact, so its key goes in the title and needs no column.
        subject = versions[0].key
        hidden_columns.append("key")
    else:
        subject = " ".join(key.values()) or "all"
    section = PageSection(
        "All versions, oldest first", lambda: versions, hidden_columns=hidden_columns, page_size=50
    )
    title = f"{kind.capitalize()}: {subject}"
    return Page("fact.html", title, {"versions": section}, lambda: {"key": key})


def register_page(context: RequestContext) -> Page:
    """Build the page of errors in published levels, past restatements and overridden alarms.

    An alarm is a failed pre-publication check, which blocks a level unless it is overridden.
    """
    ledger, known_at = context.ledger, context.commit
    index = context.parameter("index")
    date_links = {name: day_link(context, column=name) for name in ("date", "first", "last")}
    register = ledger.restatements(index, history=True, known_at=known_at)

    def errors() -> Rows:
        differences = ledger.restatements(index, known_at=known_at)
        assert isinstance(differences, Differences)
        return differences.errors

    sections = {
        "errors": PageSection(
            "Published levels that differ from the calculated levels",
            errors,
            hidden_columns=("age", "days", "variants"),
            links=date_links,
            empty_text="There are none.",
        ),
        "register": PageSection(
            "Restatement register",
            lambda: register,
            links=date_links,
            order=newest_first,
            empty_text="No error in a published level has been resolved, with or without a restatement.",
        ),
        "overrides": PageSection(
            "Overridden alarms and provisional closes",
            lambda: ledger.overrides(index, known_at=known_at),
            links=date_links,
            order=newest_first,
            empty_text="No alarm has been overridden, and no close was provisional.",
        ),
    }
    return Page("sections.html", "Restatements and overrides", sections)


def compare_page(context: RequestContext) -> Page:
    """Build the page that shows how levels differ between the commits `before` and `after`."""
    ledger = context.ledger
    before, after = _commits_to_compare(context)
    sections = {
        "effect": PageSection(
            "Indices whose levels differ",
            lambda: ledger.diff(None, before, after),
            links={"index": lambda row: f"{context.current_url(index=row['index'])}#levels"},
            empty_text="No level differs.",
        )
    }
    if index := context.parameter("index"):
        sections |= _index_comparison(context, index, before, after)
    sections["commits"] = PageSection(
        "Commits in this range",
        lambda: ledger.log(last=abs(after - before), known_at=max(before, after)),
        hidden_columns=_HIDDEN_LOG_COLUMNS,
        order=newest_first,
    )
    title = f"Commits {before} and {after} compared"
    return Page("compare.html", title, sections, lambda: {"before": before, "after": after})


def _commits_to_compare(context: RequestContext) -> tuple[int, int]:
    """Return the commit numbers that the parameters `before` and `after` stand for.

    Each parameter is a commit number or a time. By default `after` is the request's own commit,
    and `before` is the commit that precedes `after`.
    """
    ledger = context.ledger
    known_at = context.commit or 0
    after = ledger.log(last=1, known_at=context.parameter("after") or known_at).commit
    before = ledger.log(last=1, known_at=context.parameter("before") or max(after - 1, 0)).commit
    if max(before, after) > known_at:
        raise NotFound(f"there is no commit {max(before, after)} as of commit {known_at}")
    return before, after


def _index_comparison(
    context: RequestContext, index: str, before: int, after: int
) -> dict[str, PageSection]:
    """Return the table of an index's levels that differ between two commits.

    If the parameter `on` gives a date, a second table compares the holdings of that day.
    """
    ledger = context.ledger
    sections = {
        "levels": PageSection(
            f"Levels of {index}",
            lambda: ledger.diff(index, before, after),
            links={
                "date": lambda row: f"{context.current_url(on=row.date)}#holdings",
                "before": lambda row: context.url("indices", index, row.date, known_at=before),
                "after": lambda row: context.url("indices", index, row.date, known_at=after),
            },
            empty_text="No level of this index differs.",
        )
    }
    if date := context.date_parameter("on"):
        sections["holdings"] = PageSection(
            f"Holdings on {date}",
            lambda: ledger.diff(index, before, after, on=date),
            hidden_columns=("date",),
            empty_text="No holding differs.",
        )
    return sections
