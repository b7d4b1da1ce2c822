"""Describes a failed seed: what happened to the companies concerned, and what the vendor sent."""

import math

from ledger import LedgerError
from tests.simulator.ledger_operator import INDEX

DAYS_SHOWN = 3


def suspects(run, failure):
    """Return the companies named by the failure, else those misvalued, else those with events."""
    world, number = run.world, failure.day
    named = [
        company for company in world.companies if f" {company.symbol_on(number)} " in f"{failure} "
    ]
    in_news = [company for event in world.days[number].events for company in event.companies]
    return list(failure.companies or _misvalued(run, number) or named or in_news)


def _misvalued(run, number):
    """Return the holdings on which the ledger and the fund disagree, unless there are four or more."""
    world = run.world
    early = number > run.current_day
    valuation = (world.fund.opens if early else world.fund.closes)[number]
    try:
        rows = run.book.holdings(INDEX, world.date(number - early), next_open=early)
    except LedgerError:
        return []
    wrong = [
        company
        for company, units in valuation.units.items()
        if not any(
            row.security == company.symbol_on(number)
            and math.isclose(row.units, units, rel_tol=1e-5)
            and math.isclose(row.price, valuation.prices[company], rel_tol=1e-5)
            and row.currency == world.days[number].currencies[company]
            for row in rows
        )
    ]
    return wrong if len(wrong) < 4 else []


def describe(run, failure):
    """Return the lines of a failure's report, and the kinds that were involved on its day."""
    world, companies = run.world, suspects(run, failure)
    rules = world.days[failure.day].rules
    settings = rules.calculation | {"rounding": rules.rounding}
    treatments = ", ".join(f"{key}={value}" for key, value in settings.items())
    lines, kinds = [f"The index is in {world.rules.currency}, with {treatments}.", "In truth:"], []
    for day in world.days[: failure.day + 2]:
        for kind, concerned, _ in day.events:
            if any(involved in companies for involved in concerned):
                lines.append(f"  {day.date} {kind}: {', '.join(map(str, concerned[:3]))}")
                if day.number == failure.day:
                    kinds.append(kind)
    lines += _describe_positions(world, failure.day, companies)
    lines.append("The vendor sent:")
    for report in sorted(run.vendor.reports, key=lambda report: (report.arrival_day, report.day)):
        recent = -1 <= failure.day - report.day < (2 if report.kind == "closes" else DAYS_SHOWN)
        if (
            recent
            and report.arrival_day <= run.current_day
            and any(company in companies for company in report.companies[:2])
        ):
            lines.append(f"  {world.date(report.arrival_day)} {_describe_report(report)}")
            if report.origin:
                kinds.append(report.origin)
    return lines, sorted(set(kinds))


def _describe_positions(world, number, companies):
    valuation = world.fund.closes[number]
    for company in dict.fromkeys(companies):
        if company in valuation.units:
            currency = world.days[number].currencies[company]
            position = (
                f"{valuation.units[company]:.7g} at {valuation.prices[company]:.7g} {currency}"
            )
            yield f"  the fund closes {world.date(number)} with {position} of {company}"


def _describe_report(report):
    values = " ".join(
        f"{name}={value:.7g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in report.row.items()
    )
    more = f" and {len(report.rows) - 1} more rows" if len(report.rows) > 1 else ""
    origin = f" ({report.origin}{'' if report.is_true else ', wrong'})" if report.origin else ""
    return f"{report.operation} {report.kind}: {values}{more}{origin}"
