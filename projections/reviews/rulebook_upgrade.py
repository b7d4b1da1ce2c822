"""Upgrading an index whose shipped rule book has a newer edition than its stored definition."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from domain import fact_kinds
from domain.dates import add_days
from domain.definition_schema import complete_definition, without_providers_identity
from domain.errors import first_few
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command
from domain.rulebooks import rulebook
from domain.rulebooks.editions import EditionMerge
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import compositions


def merge_latest_edition(content: Mapping[str, Any]) -> EditionMerge | None:
    """Merge the latest edition of a shipped rule book into a stored definition's `content`.

    The result is None if the definition already follows the latest edition.
    """
    shipped = rulebook(content["rulebook"])
    if content["edition"] >= shipped.edition:
        return None
    editions = [
        shipped.definition_of_edition(number) for number in (content["edition"], shipped.edition)
    ]
    if content["ticker"] != shipped.definition["ticker"]:
        editions = [without_providers_identity(edition) for edition in editions]
    old, new = (complete_definition(edition, "the shipped rule book") for edition in editions)
    return EditionMerge(old, new, {**content, "edition": shipped.edition})


def upgrade_findings(index: Index, calculated: dt.date | None) -> list[Finding]:
    """Return a finding if adopting the latest edition of its rule book would change an index's definition.

    `calculated` is the index's last calculated date, if any. The finding suggests a later start date.
    """
    content = index.versions.latest.content
    upgrade = merge_latest_edition(content)
    if upgrade is None or not upgrade.changed:
        return []
    # The upgrade should start after everything on record, so that it changes no history.
    recorded_dates = [index.base_date, calculated or index.base_date, index.versions.dates[-1]]
    recorded_dates += [composition.effective for composition in compositions(index)]
    recorded_dates += [publication.date for publication in index.own_facts(fact_kinds.PUBLICATIONS)]
    adopt = command("adopt_rulebook", index.ticker, start=add_days(max(recorded_dates), 1))
    text = (
        f"the shipped rule book {content['rulebook']} now differs from the stored definition, in "
        f"{first_few(list(upgrade.changed))}: adopt it with {adopt}"
    )
    return attribute_to_index(index.ticker, [FindingCode.RULEBOOK_CHANGED.finding(text)])
