"""The public types of the journal: its events, the facts in them, and `Literal` types for their names.

Each fact is a named tuple. A later release may add fields to its end, so read fields by name.
"""

import importlib
from typing import TYPE_CHECKING

from domain import facts as _recorded
from domain.actions.action_types import ActionType
from domain.actions.adjustment_formulas import Treatment
from domain.closes_volumes_and_rates import Close, Observations, Rate, Volume
from domain.definition import Variant
from domain.fact_kinds import ImportKind, KindName
from domain.fact_kinds import Plural as Kind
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
    EarlyCloses,
    ForwardCorrection,
    HighLow,
    Member,
    Override,
    Proposal,
    Publication,
    Rebalance,
    Reference,
    Repudiation,
    Session,
    Signer,
    Verdict,
)
from ledger.support.pickle_names import pickle_under

if TYPE_CHECKING:
    from domain.event_types import (
        ActionsRecorded,
        AlarmsOverridden,
        CalendarsRecorded,
        ChangesAnnounced,
        ClockReset,
        ClosesRecorded,
        ClosuresRecorded,
        CommitSealed,
        CommitsRepudiated,
        DecisionsRecorded,
        DefinitionsRecorded,
        EarlyClosesRecorded,
        ErrorsCorrectedForward,
        FilesDelivered,
        FilesDispatched,
        FormatAnnounced,
        HighLowsRecorded,
        LedgerEvent,
        LevelsPublished,
        MembersAppointed,
        RatesRecorded,
        RebalancesRecorded,
        ReferenceRecorded,
        ReviewsDecided,
        ReviewsProposed,
        SessionsRecorded,
        SignersChanged,
        StreamsTallied,
        VolumesRecorded,
    )

__all__ = [
    "Action",
    "ActionType",
    "ActionsRecorded",
    "AlarmsOverridden",
    "Announcement",
    "CalendarYear",
    "CalendarsRecorded",
    "ChangesAnnounced",
    "ClockReset",
    "Close",
    "ClosesRecorded",
    "Closure",
    "ClosuresRecorded",
    "CommitSealed",
    "CommitsRepudiated",
    "Decision",
    "DecisionType",
    "DecisionsRecorded",
    "DefinitionText",
    "DefinitionsRecorded",
    "Delivery",
    "Dispatch",
    "EarlyCloses",
    "EarlyClosesRecorded",
    "ErrorsCorrectedForward",
    "FilesDelivered",
    "FilesDispatched",
    "FormatAnnounced",
    "ForwardCorrection",
    "HighLow",
    "HighLowsRecorded",
    "ImportKind",
    "Kind",
    "KindName",
    "LedgerEvent",
    "LevelsPublished",
    "Member",
    "MembersAppointed",
    "Observations",
    "Override",
    "Proposal",
    "Publication",
    "Rate",
    "RatesRecorded",
    "Rebalance",
    "RebalancesRecorded",
    "Reference",
    "ReferenceRecorded",
    "Repudiation",
    "ReviewsDecided",
    "ReviewsProposed",
    "Session",
    "SessionsRecorded",
    "Signer",
    "SignersChanged",
    "StreamsTallied",
    "Treatment",
    "Value",
    "Variant",
    "Verdict",
    "Volume",
    "VolumesRecorded",
]

Value = Close | Volume | Rate | _recorded.Fact
pickle_under(__name__, [globals().get(name) for name in __all__])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import the event classes on first use, because they need pydantic and queries do not."""
        if name not in __all__:
            raise AttributeError(f"module 'ledger.facts' has no attribute {name!r}")
        events = importlib.import_module("domain.event_types")
        pickle_under(__name__, [vars(events).get(public) for public in __all__])
        return getattr(events, name)


def __dir__() -> list[str]:
    return list(__all__)
