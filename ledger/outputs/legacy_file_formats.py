"""Rebuilds the end-of-day files of releases 1.0.0 and 1.1.0, exactly as those releases wrote them.

Those releases recorded no announcements, and worked them out by rules of their own. Nothing here is
used for a day that a later release closes. The output must never change, even where it is wrong.

Many functions take `as_listed`, which selects the behaviour of release 1.0.0: a coming rebalance is
shown as it was recorded, even if some of its securities have left the market since.
"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.actions.adjustment_formulas import apply_rights_limit
from domain.arrays import add_in_order
from domain.fact_kinds import describe_value
from domain.facts import Action, Decision, Dispatch, Proposal, Publication
from domain.software_releases import FIRST_RELEASE
from ledger.outputs import notice_page
from ledger.outputs.end_of_day_files import UpcomingRows
from projections.forecast.pro_forma import ProForma
from projections.market.index_facts import Index
from projections.market.published_levels import PublicationVersion
from projections.market.tradability import why_untradable
from projections.publishing.client_notices import errors_to_report
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.adjustment_descriptions import describe
from projections.replay.index_history import History
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.inputs.pending_composition import amounts_after_deletions, recorded_amounts
from projections.replay.inputs.securities_and_days import is_paid_in_shares


class LegacyAnnouncement(NamedTuple):
    """A row of announcements.csv in the files of releases 1.0.0 and 1.1.0."""

    effective: dt.date
    change: str
    security: str | None
    text: str


def upcoming_rows(history: History, release: str) -> UpcomingRows:
    """Return the coming actions, pro-forma holdings and announcements as `release` wrote them.

    The rows are for the end-of-day files of the last day in `history`.
    """
    as_listed = release == FIRST_RELEASE
    actions = _coming_actions(history, history.size - 1, as_listed)
    later_terms = ("expires", "original_date", "withholding")
    return UpcomingRows(
        actions=[(action, _foreseen_treatment(history, action)) for action in actions],
        pro_forma={
            composition.effective: _pro_forma(history, composition, as_listed)
            for composition in _coming_compositions(history, history.last_date)
        },
        announcements=_announcements(history, as_listed),
        omitted_columns=("per", "treatment", *later_terms) if as_listed else later_terms,
    )


def reported_resolutions(register: RestatementRegister, published: Publication) -> list[int]:
    """Return the restatements and forward corrections that release 1.1.0 reported in a day's files.

    Each is given as the number of the commit that recorded it.
    """
    if published.date in register.restatements.get(published.known_at + 1, ()):
        return []
    versions = register.index.market.known.versions(fact_kinds.DISPATCHES, register.index.ticker)
    reported_on = {
        fact.known_at: fact.date
        for _, fact, _ in versions
        if isinstance(fact, Dispatch) and not fact.revision
    }
    if reported_on.get(published.known_at, published.date) != published.date:
        return []
    notified = register.legacy_notices_up_to(published.date)
    return [commit for commit in register.commits if notified < commit <= published.known_at]


def render_notice(register: RestatementRegister, resolutions: list[int]) -> str:
    """Return the HTML notice of errors in published levels, laid out as release 1.1.0 did.

    That release put the charts first. Under each error, it left out the causes of older errors that
    affected the same days. The causes are found by the current code, so they may be more accurate
    than those that release 1.1.0 gave.
    """
    errors = []
    for error in errors_to_report(register, resolutions):
        own_facts = [fact for fact in error.facts if fact.change.commit in error.commits]
        if own_facts and not error.was_to_end:
            errors.append(error._replace(facts=own_facts))
        else:
            errors.append(error)
    return notice_page.render(register, errors, charts_first=True)


def earlier_levels(
    register: RestatementRegister, published: PublicationVersion
) -> list[Publication]:
    """Return the days that release 1.1.0 listed in the earlier_levels.csv of a day's files.

    If one commit published Monday to Wednesday, Wednesday's file lists Monday and Tuesday, and
    those two days list nothing. The commit that first published the index lists nothing either.
    """
    commits = register.extending_commits
    if published.commit not in commits or published.commit == min(commits):
        return []
    publications = register.index.published
    rows = np.flatnonzero(publications.commits == published.commit).tolist()
    days = [
        version.fact
        for version in map(publications.version, rows)
        if register.versions(version.fact.date)[0].commit == published.commit
    ]
    return days[:-1] if days[-1] == published.fact else []


def _coming_actions(history: History, day: int, as_listed: bool = False) -> list[Action]:
    """Return the corporate actions after `day` of securities that the index holds or will add."""
    scope = history.scope
    today = scope.date(day)
    securities = {
        scope.securities[column] for column in history.units_after(day).nonzero()[0].tolist()
    }
    for composition in _coming_compositions(history, today):
        securities.update(_targets(history, composition, today, as_listed))
    return sorted(
        action
        for security in securities
        for action in scope.market.actions(security)
        if action.date > today and action not in history.agenda.actions.duplicates
    )


def _foreseen_treatment(history: History, action: Action) -> str | None:
    """Predict how the index will treat a coming corporate action, from the latest closing prices.

    For example, a dividend may be large enough to count as special. That is judged again on its
    ex-date, so the real treatment can differ.
    """
    scope = history.scope
    treatment = scope.treatment(action, action.date)
    calculation = scope.index.versions.on(action.date).calculation
    column = scope.column.get(scope.identity.subject(action))
    day = history.size - 1
    if action.type == "dividend" and treatment is None and column is not None:
        paid_in = history.prices.currency_of(action, column)
        quoted_in = history.prices.currency(column, day)
        amount = history.prices.convert(action.amount or 0.0, paid_in, quoted_in, day)
        is_special = calculation.is_special(amount, float(history.prices.values[day, column]))
        treatment = "special" if is_special else None
    if action.ratio and action not in scope.treat_decisions:
        treatment = apply_rights_limit(
            treatment, action.ratio, action.fungible is not False, calculation.rights_limit
        )
    return calculation.special_dividend if treatment == "special" else treatment


def _coming_compositions(history: History, today: dt.date) -> list[Composition]:
    return [
        composition
        for composition in compositions(history.scope.index)
        if composition.effective > today
    ]


def _targets(
    history: History, composition: Composition, today: dt.date, as_listed: bool
) -> dict[str, float]:
    """Return the weights or units that a coming rebalance will buy, by security.

    Securities that cannot be bought are dropped, and the other weights are scaled to sum to one.
    """
    index = history.scope.index
    if as_listed or composition.in_units:
        return recorded_amounts(index, composition)
    weights = amounts_after_deletions(index, composition, today)
    kept = {
        security: weight
        for security, weight in weights.items()
        if not _is_barred(index, composition, security, today)
    }
    if kept.keys() == recorded_amounts(index, composition).keys() == weights.keys() or not any(
        kept.values()
    ):
        return kept
    # The weights are added from left to right, as `sum` did before Python 3.12.
    total = float(add_in_order(np.array(list(kept.values()))))
    return {security: weight / total for security, weight in kept.items()}


def _is_barred(index: Index, composition: Composition, security: str, date: dt.date) -> bool:
    """Return whether a coming rebalance must leave out a security, for example as it is delisted.

    The security's status is taken on `date`.
    """
    if isinstance(composition.fact, Proposal):
        return bool(why_untradable(index.market_view.identity, security, date))
    return not composition.in_units and bool(index.market_view.identity.departure(security, date))


def _pro_forma(
    history: History, composition: Composition, as_listed: bool = False
) -> list[ProForma]:
    """Return the rows of the pro-forma file for a coming rebalance.

    `history` must end on the day of the end-of-day files, because the rebalance's index units are
    taken as they stand on its last day.
    """
    scope = history.scope
    today = history.last_date
    amounts = _targets(history, composition, today, as_listed)
    units = amounts if composition.in_units else {}
    for pending in history.portfolio.pending:
        if pending.composition.effective == composition.effective and not pending.error:
            units = {
                scope.securities[column]: float(pending.units[column])
                for column in pending.units.nonzero()[0].tolist()
                if as_listed
                or not _is_barred(scope.index, composition, scope.securities[column], today)
            }
    dates = composition.effective, composition.fixing
    return sorted(
        ProForma(
            *dates,
            scope.identity.symbol(security, today),
            None if composition.in_units else amounts.get(security, 0.0),
            units.get(security, 0.0) if units else None,
        )
        for security in amounts.keys() | units.keys()
    )


def _announcements(history: History, as_listed: bool = False) -> list[LegacyAnnouncement]:
    """Return the changes made on a replay's last day, and those already decided for later days."""
    return sorted(
        {*_changes_made_today(history), *_future_changes(history, as_listed)},
        key=lambda row: (row.effective, row.change, row.security or "", row.text),
    )


def _changes_made_today(history: History) -> Iterator[LegacyAnnouncement]:
    """Yield the additions, deletions and changes of units made on a replay's last day."""
    day = history.size - 1
    for entry in history.adjustments(range(day, day + 1)):
        sets_units = entry.event == "set_units" or entry.treatment == "exchange"
        if sets_units and entry.units_before and entry.units_after:
            change = "units"
        elif bool(entry.units_before) != bool(entry.units_after):
            change = "addition" if entry.units_after else "deletion"
        else:
            continue
        symbol = history.scope.symbol(entry.column, day)
        yield LegacyAnnouncement(history.last_date, change, symbol, describe(entry.cause))


def _future_changes(history: History, as_listed: bool) -> Iterator[LegacyAnnouncement]:
    """Yield the changes that are already decided for the days after a replay's last day."""
    scope = history.scope
    today = history.last_date
    day = history.size - 1
    held = {scope.symbol(column, day) for column in history.units_after(day).nonzero()[0].tolist()}
    ever_held = set(held)  # now, or after any coming rebalance
    for composition in _coming_compositions(history, today):
        members = _members_after(history, composition, held, as_listed)
        effective = composition.effective
        text = describe(composition.fact)
        yield LegacyAnnouncement(effective, "rebalance", None, text)
        for symbol in members ^ held:
            yield LegacyAnnouncement(
                effective, "deletion" if symbol in held else "addition", symbol, text
            )
        held = members
        ever_held |= members
    yield from _coming_exits(history, ever_held, as_listed)
    yield from _coming_decisions(scope.index, today, ever_held)
    yield from _coming_amendments_and_corrections(scope.index, today)


def _members_after(
    history: History, composition: Composition, held: set[str], as_listed: bool
) -> set[str]:
    """Return the symbols that the index will hold after a rebalance, given those held before it."""
    identity = history.scope.identity
    members = {
        row.security
        for row in _pro_forma(history, composition, as_listed)
        if (row.target_weight if row.units is None else row.units)
    }
    if as_listed or composition.in_units:
        return members
    departed = {
        symbol
        for symbol in members - held
        if identity.departure(identity.security(symbol, history.last_date), composition.effective)
    }
    return members - departed


def _coming_exits(
    history: History, ever_held: set[str], as_listed: bool
) -> Iterator[LegacyAnnouncement]:
    """Yield announcements of the deletions that coming takeovers, delistings and the like cause.

    If the index is to receive an acquirer's shares, those are announced too.
    """
    scope = history.scope
    day = history.size - 1
    for action in _coming_actions(history, day, as_listed):
        is_exit = (
            action.step is ApplicationOrder.EXIT and history.agenda.treatment(action, day) != "hold"
        )
        symbol = scope.identity.symbol(scope.identity.subject(action), history.last_date)
        if is_exit and (as_listed or symbol in ever_held):
            yield LegacyAnnouncement(action.date, "deletion", action.security, describe(action))
            if is_paid_in_shares(action) and scope.treatment(action, action.date) == "exchange":
                change = "units" if action.related in ever_held else "addition"
                yield LegacyAnnouncement(action.date, change, action.related, describe(action))


def _coming_decisions(
    index: Index, today: dt.date, ever_held: set[str]
) -> Iterator[LegacyAnnouncement]:
    """Yield announcements of the committee's decisions that lie ahead or are still in force."""
    for decision in index.decisions(
        "remove",
        "replace",
        "set_price",
        "set_units",
        "treat",
        "ignore",
        "disruption",
        "indicative",
        "close_calendar",
    ):
        changes_holdings = decision.type in ("remove", "replace", "set_units")
        still_applies = not changes_holdings and (decision.until or decision.date) >= today
        if decision.date > today or still_applies:
            yield from _decision_announcements(decision, ever_held)


def _coming_amendments_and_corrections(
    index: Index, today: dt.date
) -> Iterator[LegacyAnnouncement]:
    for definition in index.own_facts(fact_kinds.DEFINITIONS):
        if definition.date >= today:
            yield LegacyAnnouncement(definition.date, "amendment", None, describe_value(definition))
    for correction in index.own_facts(fact_kinds.FORWARD_CORRECTIONS):
        if correction.date >= today:
            text = f"an error in published levels ends: {correction.reason}"
            yield LegacyAnnouncement(correction.date, "correction", None, text)


def _decision_announcements(decision: Decision, held: set[str]) -> Iterator[LegacyAnnouncement]:
    date, security = decision.date, decision.security
    if decision.type == "set_units":
        if not decision.units:
            change = "deletion"
        elif security in held:
            change = "units"
        else:
            change = "addition"
        yield LegacyAnnouncement(date, change, security, describe(decision))
    elif decision.type in ("remove", "replace"):
        yield LegacyAnnouncement(date, "deletion", security, describe(decision))
        if decision.related:
            yield LegacyAnnouncement(date, "addition", decision.related, describe(decision))
    else:
        yield LegacyAnnouncement(date, decision.type, security or None, describe_value(decision))
