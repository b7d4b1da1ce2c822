"""Vendor mistakes: late, wrong and duplicated reports, each corrected a few days later."""

import datetime as dt

from tests.simulator.exchanges import exchange_rate, major_currency
from tests.simulator.truth import DIVIDEND, NAMING, RIGHTS, SHARES, SPECIAL, SPIN_OFF, STATUS
from tests.simulator.vendor import COMMITTEE_REPORTS, ExpectedAssumption, Mistake

MISTAKES = {}
CLEAR_EFFECT = 0.1  # a move that the day's noise cannot hide


def mistake(applies_to, odds=1):
    """Register `make(vendor, report, corrected_on)`, for the reports that `applies_to` accepts.

    The function returns a `Mistake`, or a false value if it cannot be made. `odds` is its relative
    frequency.
    """

    def register(make):
        MISTAKES[make.__name__] = applies_to, make, odds
        return make

    return register


def make_mistakes(vendor):
    """Apply random mistakes to the vendor's reports about the index's holdings."""
    rng, world = vendor.rng, vendor.world
    kinds = [kind for kind in MISTAKES if kind in vendor.kinds]
    wanted = rng.randint(0, (vendor.last - vendor.first) // 3) if kinds else 0
    for _ in range(4 * wanted):  # not every kind of mistake finds a report to apply to
        [kind] = rng.choices(kinds, [MISTAKES[name][-1] for name in kinds])
        applies_to, make, _ = MISTAKES[kind]
        reports = [
            report
            for report in vendor.reports
            if vendor.first < report.day < vendor.last
            and not report.origin
            and report.kind not in COMMITTEE_REPORTS
            and (not report.companies or world.holds(report.companies[0], report.day))
            and applies_to(report)
        ]
        if reports and len(vendor.mistakes) < wanted:
            report, sent = rng.choice(reports), len(vendor.reports)
            corrected_on = min(report.day + rng.choice((1, 1, 2)), vendor.last)
            if result := make(vendor, report, corrected_on):
                for affected in (report, *vendor.reports[sent:]):
                    affected.origin = kind
                vendor.mistakes.append(result._replace(kind=kind))


def _of_kind(kind):
    return lambda report: report.kind == kind


def _at_step(*steps):
    return lambda report: report.action and report.action.step in steps


def _has(*columns):
    return lambda report: report.action and any(report.row.get(name) for name in columns)


def _mistake_for(vendor, report, corrected_on, **more):
    """Return the `Mistake` that describes an error in a report. Keywords override its fields."""
    day = vendor.world.days[report.day]
    # No close can contradict the terms of an exit.
    contradicted = report.companies[0] in day.closes and not _at_step(STATUS)(report)
    # An incomplete change of symbols, known a day ahead, may be mistaken for something else.
    since = report.day - 1 if _at_step(NAMING, SPIN_OFF, STATUS)(report) else None
    return Mistake(
        "", report.companies, report.day, corrected_on, contradicted, None, since
    )._replace(**more)


def _send_wrong_value(vendor, report, corrected_on, row):
    """Send a report with the values in `row`, and the true report later as a correction."""
    vendor.reports.append(report.copy_with(row, is_true=False))
    report.operation, report.arrival_day = "correct", corrected_on
    return _mistake_for(vendor, report, corrected_on)


def _send_false_fact(vendor, report, corrected_on, row):
    """Send an extra report with the values in `row`, retract it later, and return it."""
    wrong = report.copy_with(row, is_true=False)
    vendor.reports += [wrong, wrong.copy_with(operation="retract", arrival_day=corrected_on)]
    return wrong


def _delay(vendor, report, corrected_on):
    report.arrival_day = corrected_on
    return _mistake_for(vendor, report, corrected_on)


@mistake(_of_kind("closes"))
def late_close(vendor, report, corrected_on):
    return _delay(vendor, report, corrected_on)._replace(contradicted=False)


@mistake(_of_kind("closes"))
def late_file(vendor, report, corrected_on):
    """Of a day's closes, only this one arrives in time."""
    late = [other for other in vendor.reports if other.kind == "closes" and other.day == report.day]
    if any(other.origin for other in late):
        return None
    late.remove(report)
    for delayed in late:
        delayed.arrival_day, delayed.origin = corrected_on, "late_file"
    return Mistake("", tuple(other.companies[0] for other in late), report.day, corrected_on)


@mistake(_of_kind("actions"))
def late_action(vendor, report, corrected_on):
    return _delay(vendor, report, corrected_on)


@mistake(_at_step(SHARES, SPIN_OFF))
def late_share_event(vendor, report, corrected_on):
    return _delay(vendor, report, corrected_on)


@mistake(lambda report: report.kind == "reference" and "currency" in report.row)
def late_currency(vendor, report, corrected_on):
    return _delay(vendor, report, corrected_on)


@mistake(_of_kind("fx"))
def late_exchange_rate(vendor, report, corrected_on):
    report.arrival_day = corrected_on
    return Mistake("", (), report.day, corrected_on)


@mistake(_of_kind("fx"))
def inverted_exchange_rate(vendor, report, corrected_on):
    row, world = report.row, vendor.world
    foreign = row["to"] if row["from"] == "USD" else row["from"]
    report.companies = tuple(
        company
        for company, currency in world.days[report.day].currencies.items()
        if (major_currency(currency) == foreign) != (world.rules.currency == foreign)
    )
    return report.companies and _send_wrong_value(
        vendor, report, corrected_on, {"rate": 1 / row["rate"]}
    )


@mistake(_of_kind("closes"))
def close_in_wrong_unit(vendor, report, corrected_on):
    close = report.row["close"] * vendor.rng.choice((100, 0.01))
    return _send_wrong_value(vendor, report, corrected_on, {"close": close})


@mistake(_of_kind("closes"))
def wrong_close(vendor, report, corrected_on):
    close = report.row["close"] * vendor.rng.choice((0.1, 0.6, 0.97, 1.05, 1.45, 10))
    result = _send_wrong_value(vendor, report, corrected_on, {"close": close})
    # On the day of a bankruptcy, any fall may be real.
    is_fall = close < report.row["close"]
    has_failed = report.companies[0].bankrupt == report.day
    return result._replace(contradicted=False) if is_fall and has_failed else result


@mistake(_has("amount", "price"))
def terms_in_wrong_unit(vendor, report, corrected_on):
    if "amount" in report.row and report.row["type"] == "merger":  # the amount affects no level
        return None
    name = "amount" if "amount" in report.row else "price"
    factor = vendor.rng.choice((100, 0.01))
    result = _send_wrong_value(vendor, report, corrected_on, {name: report.row[name] * factor})
    # A failed company may be written down to anything, but a bid lies near the market's price.
    failed = report.action.type in ("bankruptcy", "delisting")
    is_bid = report.action.step == STATUS and not failed
    inflated = report.action.type == "delisting" and factor > 1
    return result._replace(contradicted=result.contradicted or is_bid or inflated)


@mistake(_at_step(SHARES, SPIN_OFF))
def inverted_ratio(vendor, report, corrected_on):
    new, old = report.row["new"], report.row["old"]
    return new != old and _send_wrong_value(vendor, report, corrected_on, {"new": old, "old": new})


@mistake(
    lambda report: report.action and (report.row.get("per") == "old" or "currency" in report.row)
)
def optional_field_missing(vendor, report, corrected_on):
    name = "currency" if "currency" in report.row else "per"
    return _send_wrong_value(vendor, report, corrected_on, {name: None})


@mistake(_has("amount", "old"))
def required_field_missing(vendor, report, corrected_on):
    if report.row["type"] == "merger":  # its terms are optional
        return None
    name = "amount" if "amount" in report.row else "old"
    vendor.reports.append(report.copy_with({name: None}, operation="refuse", is_true=False))
    return _delay(vendor, report, corrected_on)


@mistake(lambda report: report.adjustment, odds=2)
def adjustment_with_wrong_sign(vendor, report, corrected_on):
    result = _send_wrong_value(vendor, report, corrected_on, {"amount": -report.row["amount"]})
    return result._replace(contradicted=False)


@mistake(lambda report: report.adjustment)
def adjustment_of_wrong_day(vendor, report, corrected_on):
    date = report.row["original_date"] - dt.timedelta(7)
    result = _send_wrong_value(vendor, report, corrected_on, {"original_date": date})
    return result._replace(contradicted=False)


@mistake(lambda report: "withholding" in report.row, odds=2)
def wrong_withholding(vendor, report, corrected_on):
    rate = vendor.rng.choice((None, 0.6))
    result = _send_wrong_value(vendor, report, corrected_on, {"withholding": rate})
    return result._replace(contradicted=False)


def _other_day(vendor, report, days):
    """Return the day `days` away, if the company has the same symbol and no action then, or None."""
    company, other = report.action.company, report.day + days
    if not vendor.first < other < vendor.last:
        return None
    day = vendor.world.days[other]
    has_action = any(
        sent.kind == "actions" and sent.day == other and company in sent.companies
        for sent in vendor.reports
    )
    quiet = company in day.prices and not has_action
    return other if quiet and company.symbol_on(other) == report.row["security"] else None


@mistake(_at_step(SHARES, RIGHTS, SPIN_OFF, SPECIAL, DIVIDEND))
def a_day_off(vendor, report, _):
    if not (other := _other_day(vendor, report, vendor.rng.choice((-1, 1)))):
        return None
    first, corrected_on = min(other, report.day), max(other, report.day) + 1
    report.arrival_day = min(report.arrival_day, first - 1)
    _send_false_fact(vendor, report, corrected_on, {"date": vendor.world.date(other)}).day = other
    traded = report.companies[0] in vendor.world.days[first].closes
    return _delay(vendor, report, corrected_on)._replace(
        day=first, since=first - 1, contradicted=traded
    )


def _has_only_one_event(vendor, company, days):
    """Return whether a company trades on all these days, in one currency, with only one event."""
    days = [vendor.world.days[number] for number in days]
    events = [event for day in days[1:] for event in day.events if company in event.companies]
    traded = all(company in day.closes for day in days)
    return len(events) == 1 and traded and len({day.currencies[company] for day in days}) == 1


def _detectable_duplicate(vendor, report, first, arrival_day):
    """Describe a duplicate that the facts reveal. It is retracted late, so that levels are checked."""
    vendor.assumptions.append(ExpectedAssumption("duplicate", report.companies, arrival_day))
    corrected_on = min(arrival_day + 3, vendor.last)
    return _mistake_for(
        vendor, report, corrected_on, day=first, since=first - 1, detectable_from=arrival_day
    )


@mistake(_at_step(SHARES, RIGHTS, SPIN_OFF, SPECIAL, DIVIDEND), odds=4)
def twice_under_two_dates(vendor, report, _):
    action = report.action
    if not (other := _other_day(vendor, report, vendor.rng.choice((-1, 1, 2)))):
        return None
    first, last = sorted((other, report.day))
    report.arrival_day = min(report.arrival_day, first - 1)
    clear = abs(action.value / action.before) > CLEAR_EFFECT and action.type != "stock_and_rights"
    if clear and _has_only_one_event(vendor, action.company, range(first - 1, last + 1)):
        result = _detectable_duplicate(vendor, report, first, last)
    else:
        result = _mistake_for(
            vendor, report, last + 1, day=first, since=first - 1, contradicted=False
        )
    _send_false_fact(
        vendor, report, result.corrected_on, {"date": vendor.world.date(other)}
    ).day = other
    return result


@mistake(_at_step(SHARES, SPECIAL, DIVIDEND), odds=2)
def twice_under_two_types(vendor, report, corrected_on):
    row, action = report.row, report.action
    if action.type == "split" and action.shares > 1:
        duplicate = {"type": "stock_dividend", "new": row["new"] - row["old"]}
    elif action.type == "stock_dividend":
        duplicate = {"type": "split", "new": row["new"] + row["old"]}
    elif (
        action.step != SHARES and len(vendor.world.days[report.day].actions_of(action.company)) == 1
    ):
        duplicate = {"type": "dividend" if action.step == SPECIAL else "special_dividend"}
    else:
        return None
    if action.step == SHARES:
        result = _detectable_duplicate(vendor, report, report.day, report.day)
    else:  # the closes cannot show which type is the true one
        result = _mistake_for(vendor, report, corrected_on)
    _send_false_fact(vendor, report, result.corrected_on, duplicate)
    return result


@mistake(lambda report: report.action and report.action.type == "spin_off", odds=5)
def proxy_split(vendor, report, _):
    """A price history has no column for spin-offs, so it shows the fall in price as a split."""
    action = report.action
    ratio = round(action.before / action.after, 3)
    is_unusual = all(
        abs(ratio * old - round(ratio * old)) > 0.005 * old for old in (1, 2, 3, 4, 5, 10, 20)
    )
    if not is_unusual or not _has_only_one_event(
        vendor, action.company, (report.day - 1, report.day)
    ):
        return None
    if len(vendor.world.days[report.day].actions_of(action.company)) > 1:
        return None
    result = _detectable_duplicate(vendor, report, report.day, report.day)
    row = dict.fromkeys(("related", "price", "id")) | {"type": "split", "new": ratio, "old": 1}
    _send_false_fact(vendor, report, result.corrected_on, row).arrival_day -= vendor.rng.randint(
        -1, 1
    )
    return result


def _is_lone_dividend(vendor, report):
    action, day = report.action, vendor.world.days[report.day]
    is_lone = len(day.actions_of(action.company)) == 1 and not action.override
    return is_lone and _has_only_one_event(vendor, action.company, (report.day - 1, report.day))


@mistake(_at_step(DIVIDEND), odds=2)
def twice_in_two_currencies(vendor, report, _):
    """A second source gives the payment as it was declared, at another day's exchange rate."""
    if "currency" in report.row or not _is_lone_dividend(vendor, report):
        return None
    previous_day = vendor.world.days[report.day - 1]
    quoted_in = previous_day.currencies[report.action.company]
    declared_in = "USD" if quoted_in != "USD" else "EUR"
    amount = report.row["amount"] * exchange_rate(previous_day.dollars, quoted_in, declared_in)
    row = {"amount": amount * vendor.rng.uniform(0.99, 1.01), "currency": declared_in, "id": "2"}
    result = _detectable_duplicate(vendor, report, report.day, report.day)
    _send_false_fact(vendor, report, result.corrected_on, row)
    return result


@mistake(_at_step(DIVIDEND))
def twice_as_cash_and_scrip(vendor, report, corrected_on):
    if not _is_lone_dividend(vendor, report):
        return None
    shares_for_one_new = round(report.action.after / report.action.value, 1)
    row = {"type": "stock_dividend", "new": 1, "old": shares_for_one_new}
    _send_false_fact(
        vendor, report, corrected_on, row | dict.fromkeys(("amount", "currency", "id"))
    )
    vendor.assumptions.append(ExpectedAssumption("scrip", report.companies, report.day))
    return _mistake_for(vendor, report, corrected_on, contradicted=False)


@mistake(lambda report: _has("amount")(report) and report.row["type"] == "merger", odds=3)
def cash_part_as_price(vendor, report, corrected_on):
    result = _send_wrong_value(
        vendor, report, corrected_on, {"price": report.row["amount"], "amount": None}
    )
    return result._replace(contradicted=True)
