"""The types of the facts in `Ledger.events`, and the words that name kinds, types and variants.

Each fact is a named tuple. A later release may add fields to its end, so read them by name.
"""

import datetime as dt
from typing import NamedTuple

from domain import facts as _recorded
from domain.actions.arithmetic import Treatment
from domain.actions.table import ActionType
from domain.definition import Variant
from domain.facts import (
    Action,
    Announcement,
    CalendarYear,
    Closure,
    Decision,
    DecisionType,
    DefinitionText,
    Delivery,
    Dispatch,
    ForwardCorrection,
    Member,
    Override,
    Proposal,
    Publication,
    Rebalance,
    Reference,
    Session,
    Verdict,
)
from domain.kinds import ImportKind, KindName
from domain.kinds import Plural as Kind

__all__ = [
    "Action",
    "ActionType",
    "Announcement",
    "CalendarYear",
    "Close",
    "Closure",
    "Decision",
    "DecisionType",
    "DefinitionText",
    "Delivery",
    "Dispatch",
    "ForwardCorrection",
    "ImportKind",
    "Kind",
    "KindName",
    "Member",
    "Override",
    "Proposal",
    "Publication",
    "Rate",
    "Rebalance",
    "Reference",
    "Session",
    "Treatment",
    "Value",
    "Variant",
    "Verdict",
    "Volume",
]


class Close(NamedTuple):
    date: dt.date
    security: str
    close: float | None  # None in a retraction


class Volume(NamedTuple):
    date: dt.date
    security: str
    volume: float | None


class Rate(NamedTuple):
    date: dt.date
    pair: str  # EUR/USD: what one euro buys of dollars
    rate: float | None


Value = Close | Volume | Rate | _recorded.Fact
