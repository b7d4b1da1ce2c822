"""Describe in words the corporate action, decision or rebalance behind a change to an index.

These texts are data: they appear in result columns and published files, so they must not change.
"""

from domain.fact_kinds import describe_value
from domain.facts import Action, Decision, Proposal, Reference
from domain.rounding import format_number
from projections.replay.portfolio import Cause


def describe(cause: Cause) -> str:
    """Describe the fact behind a change to the holdings, with its terms or its reason."""
    if isinstance(cause, Action):
        terms = describe_value(cause).removeprefix("recorded")
        text = f"{cause.type} of {cause.security} on {cause.date}"
        return f"{text} ({terms})" if terms else text
    if isinstance(cause, Decision):
        return f"{describe_decision(cause)}: {cause.reason}"
    if isinstance(cause, Reference):
        return f"{cause.security} is quoted in {cause.value}"
    if isinstance(cause, Proposal):
        return f"review effective {cause.date}, revision {cause.revision}"
    return f"rebalance of {cause.date}"


def describe_decision(decision: Decision) -> str:
    """Describe what a committee decided, without its reason."""
    if decision.type == "rebase":
        return f"decision to rebase by a factor of {format_number(decision.factor or 1.0)}"
    if decision.type == "defer_dividend":
        return (
            f"decision to defer the dividend of {decision.security} on {decision.date} until "
            f"{decision.until}"
        )
    text = f"decision to {decision.type} {decision.security}"
    if decision.related:
        text += f" by {decision.related}"
    if decision.units is not None:
        text += f" to {format_number(decision.units)}"
    return text
