"""Vendor quirks: awkward ways of reporting the truth. None of them makes a fact wrong."""

import datetime as dt
import math

from tests.simulator.truth import DIVIDEND, NAMING, SHARES, SPIN_OFF, TERMINATIONS
from tests.simulator.vendor import ExpectedAssumption, single_precision

QUIRKS = {}


def quirk(apply):
    """Register `apply(vendor)`, which changes reports and yields a (day, company) for each case."""
    QUIRKS[apply.__name__] = apply
    return apply


def apply_quirks(vendor):
    for kind, apply in QUIRKS.items():
        if kind in vendor.kinds:
            vendor.quirks_applied += [(kind, day, company) for day, company in apply(vendor)]


def _actions(vendor, *types):
    return [
        report
        for report in vendor.reports
        if report.action and not report.origin and (not types or report.action.type in types)
    ]


def _reports_on_a_split_day(vendor):
    """Yield each report whose terms depend on that day's split, with the split's ratio."""
    for report in _actions(vendor):
        action = report.action
        for split in vendor.world.days[report.day].actions_of(action.company):
            if split.step == SHARES < action.step and action.terms and "per" not in report.row:
                yield report, split.shares


@quirk
def acquirer_unnamed(vendor):
    for report in _actions(vendor, "merger"):
        if "related" in report.row and "new" not in report.row and vendor.rng.random() < 0.5:
            del report.row["related"]
            yield report.day, report.action.company


@quirk
def terms_per_old_share(vendor):
    for report, shares in _reports_on_a_split_day(vendor):
        if vendor.rng.random() < 0.5:
            row = report.row
            names = ["new"] if report.action.step == SPIN_OFF else ["amount", "price"]
            row |= {name: single_precision(row[name] * shares) for name in names if name in row}
            row["per"] = "old"
            for later in vendor.reports:  # an adjustment is for the same shares as its dividend
                if later.adjustment and later.adjustment.dividend is report.action:
                    later.row["amount"] = single_precision(later.row["amount"] * shares)
            yield report.day, report.action.company


@quirk
def terms_per_new_share(vendor):
    for report, _ in _reports_on_a_split_day(vendor):
        if vendor.rng.random() < 0.5:
            report.row["per"] = "new"
            yield report.day, report.action.company


@quirk
def terms_per_unstated_share(vendor):
    """The terms do not say whether they are per share before or after that day's split."""
    for report, _ in _reports_on_a_split_day(vendor):
        vendor.assumptions.append(
            ExpectedAssumption("terms_per_unstated_share", report.companies[:1], report.day)
        )
        yield report.day, report.action.company


def _renames(vendor):
    """Yield each rename's report, its company and the first day of the old symbol."""
    for report in _actions(vendor, "rename"):
        company = report.action.company
        yield report, company, max(since for since, _ in company.names if since < report.day)


def _is_in_use(vendor, symbol, days):
    return any(
        company.symbol_on(number) == symbol and company in vendor.world.days[number].prices
        for company in vendor.world.holders[symbol]
        for number in days
    )


def _own_reports(vendor, company, days):
    """Return a company's unaltered reports of closes, and of actions that apply at the open."""
    return [
        report
        for report in vendor.reports
        if report.day in days
        and report.companies[:1] == (company,)
        and not report.origin
        and (
            report.kind == "closes" or (report.action and SHARES <= report.action.step <= DIVIDEND)
        )
    ]


def _send_copy(vendor, report, symbol, arrival_day, origin):
    row = {"security": symbol}
    if report.kind == "closes":
        close = report.row["close"]
        imprecise = [
            close,
            float(f"{close:.8g}"),
            *([round(close + 0.01, 2)] if close > 20 else []),
        ]
        row["close"] = vendor.rng.choice(imprecise if "imprecise_copy" in vendor.kinds else [close])
        if row["close"] != close:
            vendor.quirks_applied.append(("imprecise_copy", report.day, report.companies[0]))
    vendor.reports.append(report.copy_with(row, arrival_day=arrival_day, origin=origin))


@quirk
def back_fill(vendor):
    """After a rename, the company's earlier history is sent again under the new symbol."""
    for rename, company, since in _renames(vendor):
        symbol = rename.row["related"]
        if _is_in_use(vendor, symbol, range(rename.day)) or vendor.rng.random() < 0.4:
            continue
        rename.origin = "back_fill"
        arrival_day = min(rename.arrival_day + vendor.rng.choice((0, 0, 1, 3)), vendor.last)
        for report in _own_reports(vendor, company, range(since, rename.day)):
            if report.day == arrival_day == rename.arrival_day and vendor.rng.random() < 0.5:
                # The vendor has switched already, so this comes under the new name alone.
                report.row["security"], report.arrival_day = symbol, arrival_day
                report.origin = "back_fill"
                vendor.short_notice_days.append(report.day)
            else:
                _send_copy(vendor, report, symbol, arrival_day, "back_fill")
        yield rename.day, company


@quirk
def old_symbol_still_used(vendor):
    """For three days after a rename, reports also arrive under the old symbol."""
    for rename, company, _ in list(_renames(vendor)):
        symbol = rename.row["security"]
        later = range(rename.day, vendor.last + 1)
        if not _is_in_use(vendor, symbol, later) and vendor.rng.random() < 0.4:
            rename.origin = "old_symbol_still_used"
            for report in _own_reports(vendor, company, range(rename.day, rename.day + 3)):
                _send_copy(
                    vendor,
                    report,
                    symbol,
                    max(report.arrival_day, rename.arrival_day),
                    rename.origin,
                )
            yield rename.day, company


@quirk
def action_under_spin_offs_symbol(vendor):
    """On the day that a spun-off company takes its parent's symbol, the parent's actions still use it."""
    for report in _actions(vendor):
        action, day = report.action, vendor.world.days[report.day]
        former = action.company.symbol_on(report.day - 1)
        spun_off_companies = [
            other.related for other in day.actions_of(action.company) if other.step == SPIN_OFF
        ]
        takes_symbol = any(
            spun_off.first_day == day.number and spun_off.names[0][1] == former
            for spun_off in spun_off_companies
        )
        if takes_symbol and NAMING < action.step <= DIVIDEND and action.step != SPIN_OFF:
            report.row["security"], report.origin = former, "action_under_spin_offs_symbol"
            yield report.day, action.company


def _is_last_holder(vendor, company):
    return all(vendor.world.holders[symbol][-1] is company for _, symbol in company.names)


@quirk
def leftover_closes(vendor):
    """The last close is repeated for a few days after an exit."""
    for report in _actions(vendor, *TERMINATIONS):
        company = report.action.company
        close = vendor.world.days[report.day].closes.get(company)
        if close and _is_last_holder(vendor, company) and report.day < vendor.last:
            for number in range(report.day + 1, min(report.day + 3, vendor.last) + 1):
                vendor.send_close(company, number, close).origin = "leftover_closes"
            yield report.day, company


@quirk
def quotes_while_suspended(vendor):
    for report in _actions(vendor, "suspension"):
        company, days = report.action.company, vendor.world.days[report.day + 1 :]
        if not _is_last_holder(vendor, company) or vendor.rng.random() < 0.5:
            continue
        for day in days:
            if day.actions_of(company) or company not in day.prices:
                break
            quote = day.prices[company] * 1.03
            vendor.send_close(company, day.number, quote).origin = "quotes_while_suspended"
            yield day.number, company


def _can_be_dated_earlier(vendor, report):
    """Return whether a report's companies keep their symbols and currencies, and spin nothing off."""
    previous_day, day = vendor.world.days[report.day - 1 : report.day + 1]
    related = [action.related for action in day.actions if action.step == SPIN_OFF]
    return all(
        len(company.names) == len(vendor.world.holders[company.symbol]) == 1
        and company not in related
        and previous_day.currencies.get(company) == day.currencies[company]
        and all(action.step != SPIN_OFF for action in day.actions_of(company))
        for company in report.companies
    )


def _in_earlier_shares(vendor, report):
    """Return a report's rows in the previous day's shares, or None if no figure depends on that."""
    day, fund, row = vendor.world.days[report.day], vendor.world.fund, report.row
    growths = [fund.growth_of(company, day.number) for company in report.companies]
    if report.kind == "rebalances" and "units" in row and "fixing_date" not in row:
        pairs = zip(report.rows, growths, strict=True)
        return [original | {"units": original["units"] / growth} for original, growth in pairs]
    if row.get("type") == "set_units":
        return [row | {"units": row["units"] / growths[0]}]
    if row.get("type") == "merger" and "new" in row and report.companies[0] not in day.closes:
        return [row | {"new": row["new"] / growths[1]}]
    if row.get("type") in ("remove", "replace") and "price" in row:
        splits = [split for split in day.actions_of(report.companies[0]) if split.step == SHARES]
        return [row | {"price": row["price"] * math.prod(split.shares for split in splits)}]
    return None


@quirk
def dated_on_a_closed_day(vendor):
    """The report applies on the next business day, but counts shares from before that day's open."""
    days = vendor.world.days
    for report in vendor.reports:
        closed = days[report.day].date - dt.timedelta(1)
        if report.origin or not report.day or days[report.day - 1].date == closed:
            continue
        if (rows := _in_earlier_shares(vendor, report)) and _can_be_dated_earlier(vendor, report):
            report.rows = [row | {"date": closed} for row in rows]
            report.origin = "dated_on_a_closed_day"
            yield report.day, report.companies[0]


@quirk
def filed_under_the_isin(vendor):
    """Actions are reported by ISIN, for as long as no second listing shares it."""
    for company in (listing for listing in vendor.world.companies if listing.isin):
        others = [other for other in vendor.world.companies if other.isin == company.isin]
        until = min(
            (other.first_day for other in others if other is not company), default=vendor.last + 1
        )
        if vendor.rng.random() < 0.5:
            for report in _own_reports(vendor, company, range(until)):
                if report.action and report.action.step != SPIN_OFF:
                    report.row["security"] = company.isin
                    yield report.day, company


@quirk
def sent_again(vendor):
    """Old actions are sent again, unchanged."""
    old = [sent for sent in _actions(vendor) if sent.arrival_day < vendor.last]
    for report in vendor.rng.sample(old, min(2, len(old))):
        report.origin = "sent_again"
        vendor.reports.append(
            report.copy_with(arrival_day=vendor.rng.randint(report.arrival_day + 1, vendor.last))
        )
        yield report.day, report.action.company
