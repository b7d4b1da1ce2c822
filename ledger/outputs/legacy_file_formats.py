"""How releases 1.0.0 and 1.1.0 made a day's files, so that those days come back as they were.

They recorded no announcements, and worked them out by rules of their own. Nothing here is used for
a day that a later release closes, and nothing here may be corrected or reworded.

With `as_listed`, a coming composition is shown as it was recorded, whoever has left since, as in 1.0.0.
"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.actions.adjustment_formulas import within_limit
from domain.arrays import add_in_order
from domain.fact_kinds import describe_value
from domain.facts import Action, Decision, Dispatch, Proposal, Publication
from domain.releases import FIRST_RELEASE
from ledger.outputs import notice_page
from ledger.outputs.end_of_day_files import Ahead
from projections.forecast.pro_forma import ProForma
from projections.market.index_facts import Index
from projections.market.published_levels import Published
from projections.market.tradability import obstacle
from projections.publishing.client_notices import matters
from projections.publishing.restatement_register import Register
from projections.replay.adjustment_descriptions import describe
from projections.replay.history import History
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.inputs.pending_composition import listed, places
from projections.replay.inputs.securities_and_days import is_paid_in_shares


class LegacyAnnouncement(NamedTuple):
    effective: dt.date
    change: str
    security: str | None
    text: str


def ahead(history: History, release: str) -> Ahead:
    """What that release said lay ahead on the history's last evening."""
    as_listed = release == FIRST_RELEASE
    actions = _coming_actions(history, history.size - 1, as_listed)
    return Ahead(
        actions=[(each, _foreseen_treatment(history, each)) for each in actions],
        pro_forma={
            each.effective: _pro_forma(history, each, as_listed)
            for each in _coming_compositions(history, history.last_date)
        },
        announcements=_announcements(history, as_listed),
        omitted_columns=("per", "treatment") if as_listed else (),
    )


def resolutions_told(register: Register, published: Publication) -> list[int]:
    """The restatements and forward corrections that a day's own files told of."""
    if published.date in register.restatements.get(published.known_at + 1, ()):
        return []
    versions = register.index.market.known.versions(fact_kinds.DISPATCHES, register.index.ticker)
    told_on = {
        fact.known_at: fact.date
        for _, fact, _ in versions
        if isinstance(fact, Dispatch) and not fact.revision
    }
    if told_on.get(published.known_at, published.date) != published.date:
        return []
    told = register.told_by_earlier_releases(published.date)
    return [each for each in register.commits if told < each <= published.known_at]


def render_notice(register: Register, resolutions: list[int]) -> str:
    """It put the charts first, and did not repeat the causes of older errors on the same days.

    The causes themselves are found as they are today, so one that it stated wrongly is now right.
    """
    told = []
    for matter in matters(register, resolutions):
        own = [each for each in matter.facts if each.change.commit in matter.commits]
        told.append(matter if matter.was_to_end or not own else matter._replace(facts=own))
    return notice_page.render(register, told, charts_first=True)


def earlier_levels(register: Register, published: Published) -> list[Publication]:
    """The days that were published in one commit with this later one."""
    if published.commit not in register.extensions or published.commit == min(register.extensions):
        return []
    publications = register.index.published
    rows = np.flatnonzero(publications.commits == published.commit).tolist()
    days = [
        each.fact
        for each in map(publications.version, rows)
        if register.versions(each.fact.date)[0].commit == published.commit
    ]
    return days[:-1] if days[-1] == published.fact else []


def _coming_actions(history: History, day: int, as_listed: bool = False) -> list[Action]:
    """Of what the index holds after that evening, or is about to."""
    scope, today = history.scope, history.scope.date(day)
    securities = {
        scope.securities[column] for column in history.units_after(day).nonzero()[0].tolist()
    }
    for composition in _coming_compositions(history, today):
        securities.update(_targets(history, composition, today, as_listed))
    return sorted(
        action
        for security in securities
        for action in scope.market.actions(security)
        if action.date > today and action not in history.agenda.counted.left_out
    )


def _foreseen_treatment(history: History, action: Action) -> str | None:
    """As the last close shows it: a dividend's size is judged again at its own open."""
    scope, treatment = history.scope, history.scope.treatment(action, action.date)
    calculation = scope.index.versions.on(action.date).calculation
    column, day = scope.column.get(scope.identity.subject(action)), history.size - 1
    if action.type == "dividend" and treatment is None and column is not None:
        paid_in, own = (
            history.prices.currency_of(action, column),
            history.prices.currency(column, day),
        )
        amount = history.prices.convert(action.amount or 0.0, paid_in, own, day)
        is_special = calculation.is_special(amount, float(history.prices.values[day, column]))
        treatment = "special" if is_special else None
    if action.ratio and action not in scope.treated:
        treatment = within_limit(
            treatment, action.ratio, action.fungible is not False, calculation.rights_limit
        )
    return calculation.special_dividend if treatment == "special" else treatment


def _coming_compositions(history: History, today: dt.date) -> list[Composition]:
    return [each for each in compositions(history.scope.index) if each.effective > today]


def _targets(
    history: History, composition: Composition, today: dt.date, as_listed: bool
) -> dict[str, float]:
    index = history.scope.index
    if as_listed or composition.in_units:
        return listed(index, composition)
    weights = places(index, composition, today)
    kept = {s: w for s, w in weights.items() if not _is_barred(index, composition, s, today)}
    if kept.keys() == listed(index, composition).keys() == weights.keys() or not any(kept.values()):
        return kept
    # From left to right, as `sum` did before Python 3.12.
    total = float(add_in_order(np.array(list(kept.values()))))
    return {security: weight / total for security, weight in kept.items()}


def _is_barred(index: Index, composition: Composition, security: str, date: dt.date) -> bool:
    if isinstance(composition.fact, Proposal):
        return bool(obstacle(index.view.identity, security, date))
    return not composition.in_units and bool(index.view.identity.departure(security, date))


def _pro_forma(
    history: History, composition: Composition, as_listed: bool = False
) -> list[ProForma]:
    """`history` must end on the evening in question, so that its pending units are that evening's."""
    scope, today = history.scope, history.last_date
    amounts = _targets(history, composition, today, as_listed)
    units = amounts if composition.in_units else {}
    for pending in history.portfolio.pending:
        if pending.composition.effective == composition.effective and not pending.fault:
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
            scope.identity.symbol(each, today),
            None if composition.in_units else amounts.get(each, 0.0),
            units.get(each, 0.0) if units else None,
        )
        for each in amounts.keys() | units.keys()
    )


def _announcements(history: History, as_listed: bool = False) -> list[LegacyAnnouncement]:
    """The changes of the history's last evening, and those already decided for later."""
    return sorted(
        {*_made_tonight(history), *_decided(history, as_listed)},
        key=lambda each: (each.effective, each.change, each.security or "", each.text),
    )


def _made_tonight(history: History) -> Iterator[LegacyAnnouncement]:
    day = history.size - 1
    for entry in history.adjustments(range(day, day + 1)):
        is_set = entry.event == "set_units" or entry.treatment == "exchange"
        if is_set and entry.units_before and entry.units_after:
            symbol = history.scope.symbol(entry.column, day)
            yield LegacyAnnouncement(history.last_date, "units", symbol, describe(entry.cause))
        elif bool(entry.units_before) != bool(entry.units_after):
            change, symbol = (
                "addition" if entry.units_after else "deletion",
                history.scope.symbol(entry.column, day),
            )
            yield LegacyAnnouncement(history.last_date, change, symbol, describe(entry.cause))


def _decided(history: History, as_listed: bool) -> Iterator[LegacyAnnouncement]:
    scope, index, today, day = (
        history.scope,
        history.scope.index,
        history.last_date,
        history.size - 1,
    )
    held = {scope.symbol(column, day) for column in history.units_after(day).nonzero()[0].tolist()}
    ever_held = set(held)
    for composition in _coming_compositions(history, today):
        members = {
            row.security
            for row in _pro_forma(history, composition, as_listed)
            if (row.target_weight if row.units is None else row.units)
        }
        if not as_listed and not composition.in_units:
            members -= {
                symbol
                for symbol in members - held
                if scope.identity.departure(
                    scope.identity.security(symbol, today), composition.effective
                )
            }
        yield LegacyAnnouncement(
            composition.effective, "rebalance", None, describe(composition.fact)
        )
        for symbol in members ^ held:
            yield LegacyAnnouncement(
                composition.effective,
                "deletion" if symbol in held else "addition",
                symbol,
                describe(composition.fact),
            )
        held = members
        ever_held |= members
    for action in _coming_actions(history, day, as_listed):
        is_exit = (
            action.step is ApplicationOrder.EXIT and history.agenda.treatment(action, day) != "hold"
        )
        symbol = scope.identity.symbol(scope.identity.subject(action), today)
        if is_exit and (as_listed or symbol in ever_held):
            yield LegacyAnnouncement(action.date, "deletion", action.security, describe(action))
            if is_paid_in_shares(action) and scope.treatment(action, action.date) == "exchange":
                change = "units" if action.related in ever_held else "addition"
                yield LegacyAnnouncement(action.date, change, action.related, describe(action))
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
        if decision.date > today or (
            decision.type not in ("remove", "replace", "set_units")
            and (decision.until or decision.date) >= today
        ):
            yield from _about(decision, ever_held)
    for text in index.own(fact_kinds.DEFINITIONS):
        if text.date >= today:
            yield LegacyAnnouncement(text.date, "amendment", None, describe_value(text))
    for correction in index.own(fact_kinds.FORWARD_CORRECTIONS):
        if correction.date >= today:
            yield LegacyAnnouncement(
                correction.date,
                "correction",
                None,
                f"an error in published levels ends: {correction.reason}",
            )


def _about(decision: Decision, held: set[str]) -> Iterator[LegacyAnnouncement]:
    if decision.type == "set_units":
        change = "units" if decision.security in held else "addition"
        yield LegacyAnnouncement(
            decision.date,
            change if decision.units else "deletion",
            decision.security,
            describe(decision),
        )
        return
    if decision.type not in ("remove", "replace"):
        yield LegacyAnnouncement(
            decision.date, decision.type, decision.security or None, describe_value(decision)
        )
        return
    yield LegacyAnnouncement(decision.date, "deletion", decision.security, describe(decision))
    if decision.related:
        yield LegacyAnnouncement(decision.date, "addition", decision.related, describe(decision))
