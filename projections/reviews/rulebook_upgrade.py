"""An index whose shipped rule book has been mended since it was defined."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from domain import fact_kinds
from domain.dates import add_days
from domain.definition_schema import complete_definition
from domain.errors import some
from domain.findings import Finding, FindingCode, of_index
from domain.remedy_wording import command
from domain.rulebooks import rulebook
from domain.rulebooks.editions import Adoption
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import compositions


def adoption(content: Mapping[str, Any]) -> Adoption | None:
    """None if the definition is of the book's latest edition."""
    book = rulebook(content["rulebook"])
    if content["edition"] >= book.edition:
        return None
    old, new = (
        complete_definition(book.as_of(edition), "the shipped book")
        for edition in (content["edition"], book.edition)
    )
    return Adoption(old, new, {**content, "edition": book.edition})


def notices(index: Index, calculated: dt.date | None) -> list[Finding]:
    content = index.versions.latest.content
    found = adoption(content)
    if found is None or not found.changed:
        return []
    # The first day on which it would disturb nothing on record.
    settled = [index.base_date, calculated or index.base_date, index.versions.dates[-1]]
    settled += [each.effective for each in compositions(index)]
    settled += [each.date for each in index.own(fact_kinds.PUBLICATIONS)]
    adopt = command("adopt_rulebook", index.ticker, start=add_days(max(settled), 1))
    text = (
        f"the shipped rule book {content['rulebook']} now differs from the stored definition, in "
        f"{some(list(found.changed))}: adopt it with {adopt}"
    )
    return of_index(index.ticker, [FindingCode.RULEBOOK_CHANGED.found(text)])
