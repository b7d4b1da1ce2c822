"""The columns of every query's result and of every end-of-day file.

The manual lists the same columns in docs/reference/columns.md, and a test compares the two.
"""

from ledger.results.columns import Kind
from ledger.results.result_schema import ResultSchema

DATE = Kind.DATE
MOMENT = Kind.MOMENT
FLAG = Kind.FLAG
TEXT = Kind.TEXT
ANY = Kind.ANY
LEVEL = Kind.LEVEL
POINTS = Kind.POINTS
BASIS_POINTS = Kind.BASIS_POINTS
WEIGHT = Kind.WEIGHT
FRACTION = Kind.FRACTION
NUMBER = Kind.NUMBER
COUNT = Kind.COUNT
HASH = Kind.HASH

# Groups of columns that several results share.
_COMMIT = {"commit": COUNT, "hash": HASH}
_HOLDING = {
    "security": TEXT,
    "units price fx": NUMBER,
    "weight": WEIGHT,
    "currency": TEXT,
    "stale": FLAG,
    "price_date": DATE,
}
_FACT_VERSION = {
    "kind key index security": TEXT,
    "date": DATE,
    "change": TEXT,
    "value previous": ANY,
}
_INDEX_AND_DATE = {"index": TEXT, "date": DATE}

# The store.
COPY = ResultSchema(
    "`backup`, `copy`, `export-sql`", {"written": TEXT, "commits_added": COUNT} | _COMMIT
)

# Definitions.
INDICES = ResultSchema(
    "`indices`",
    {
        "index name currency calendar": TEXT,
        "base_date": DATE,
        "variants": TEXT,
        "launch_date": DATE,
        "identifiers": TEXT,
        "end_date": DATE,
    },
)
SETTINGS = ResultSchema("`definition`, `rulebooks TICKER`", {"key value": TEXT})
RULEBOOKS = ResultSchema(
    "`rulebooks`", {"ticker name provider variants calendar": TEXT, "base_date": DATE}
)

# Market data.
LAYOUTS = ResultSchema("`layouts`", {"name kind prices about": TEXT})
PREVIEW = ResultSchema("`Receipt.preview`", {"kind key": TEXT, "value": ANY, "source": TEXT})
CHECK = ResultSchema(
    "`check`", {"check security": TEXT, "date": DATE, "message severity remedy": TEXT}
)
SECURITIES = ResultSchema(
    "`securities`",
    {"security formerly name isin currency": TEXT, "first_close last_close": DATE, "left": TEXT},
)
_ACTION_TERMS = {
    "security type id": TEXT,
    "amount": NUMBER,
    "currency": TEXT,
    "new old price": NUMBER,
    "related": TEXT,
    "rights": NUMBER,
    "order": TEXT,
    "fungible": FLAG,
    "declared": DATE,
}
# These terms were added to results that already had other columns after the terms above.
_LATER_ACTION_TERMS = {"expires original_date": DATE, "withholding": NUMBER}
CLOSES = ResultSchema(
    "`closes`", {"date": DATE, "security": TEXT, "close volume": NUMBER, "currency": TEXT}
)
ACTIONS = ResultSchema(
    "`actions`", {"date": DATE} | _ACTION_TERMS | {"per": TEXT} | _LATER_ACTION_TERMS
)
REFERENCE = ResultSchema("`reference`", {"security field": TEXT, "value": ANY, "date": DATE})

# Levels.
LEVELS = ResultSchema(
    "`levels`",
    {
        "date": DATE,
        "{variant}": LEVEL,
        "{variant}_divisor": NUMBER,
        "stale": COUNT,
        "indicative backtested": FLAG,
    },
)
LEVELS_WITH_HIGH_LOW = ResultSchema(
    "`levels --high-low`", {**LEVELS.declared, "{variant}_high {variant}_low": LEVEL}
)
PUBLISHED = ResultSchema(
    "`levels --published`",
    {
        "date": DATE,
        "{variant}": LEVEL,
        "{variant}_divisor": NUMBER,
        "{variant}_superseded": LEVEL,
        "indicative": FLAG,
        "commit": COUNT,
        "backtested": FLAG,
    },
)
HOLDINGS = ResultSchema("`holdings --on`", _HOLDING)
DATED_HOLDINGS = ResultSchema(
    "`holdings`, for a period or the latest day", {"date": DATE} | _HOLDING
)
LIVE = ResultSchema("`live`", {"time": MOMENT, "{variant}": LEVEL, "high low": LEVEL})
RECONCILIATION = ResultSchema(
    "`reconcile`",
    {
        "date": DATE,
        "variant": TEXT,
        "ours theirs difference": POINTS,
        "breaks": FLAG,
        "heading": TEXT,
    },
)

# Analysis of a period.
CHANGES = ResultSchema(
    "`changes`", {"date": DATE, "security change cause": TEXT, "rebalance": DATE}
)
_ATTRIBUTION_FIGURES = {"first_weight last_weight": WEIGHT, "{variant}_points": POINTS}
ATTRIBUTION = ResultSchema("`attribution`", {"security": TEXT} | _ATTRIBUTION_FIGURES)
GROUP_ATTRIBUTION = ResultSchema("`attribution --by`", {"group": TEXT} | _ATTRIBUTION_FIGURES)
PERFORMANCE = ResultSchema(
    "`performance`",
    {
        "period variant": TEXT,
        "first last": DATE,
        "index_return volatility drawdown dividend_yield turnover": FRACTION,
        "benchmark": TEXT,
        "benchmark_return excess_return tracking_error": FRACTION,
    },
)

# Reviews.
SCHEDULE = ResultSchema(
    "`schedule`",
    {
        "selection fixing effective": DATE,
        "review": TEXT,
        "submission decision announcement": DATE,
        "status": TEXT,
        "planned": DATE,
    },
)
REVIEW = ResultSchema("`review`", {"security": TEXT, "weight": WEIGHT, "sector": TEXT})
REVIEW_STEPS = ResultSchema("`Review.steps`", {"step": TEXT, "entered passed": COUNT})
REVIEW_CHANGES = ResultSchema(
    "`Review.changes`", {"security change": TEXT, "weight_before weight": WEIGHT}
)
REVIEW_TRAIL = ResultSchema(
    "`review --security`",
    {"security step outcome": TEXT, "value": ANY, "rule": TEXT, "rank": COUNT, "payments": TEXT},
)
DIVIDENDS = ResultSchema(
    "`dividends`",
    {
        "security": TEXT,
        "date declared": DATE,
        "amount": NUMBER,
        "currency status reading": TEXT,
        "frequency": COUNT,
        "yearly_rate": NUMBER,
        "cut": FLAG,
        "note": TEXT,
    },
)
REVIEWS = ResultSchema(
    "`reviews`",
    {
        "effective": DATE,
        "revision": COUNT,
        "review status": TEXT,
        "names": COUNT,
        "proposer": TEXT,
        "known_at": COUNT,
        "approver reason": TEXT,
        "affected": FLAG,
        "would_add would_drop": TEXT,
    },
)
RESERVES = ResultSchema("`reserves`", {"rank": COUNT, "security": TEXT, "drawn_up": DATE})
REPLACEMENTS = ResultSchema(
    "`replacements`",
    {"date": DATE, "type security related": TEXT, "weight": WEIGHT, "reason": TEXT},
)

# The committee.
COMMITTEE = ResultSchema("`committee`", {"name role": TEXT})

# Publication, and the end-of-day files.
STATUS = ResultSchema(
    "`status`",
    {
        "index state": TEXT,
        "calculated published": DATE,
        "missing_closes stale reviews_due replacements_due coming_actions": TEXT,
        "undecided_restatements": COUNT,
        "problems owed": TEXT,
    },
)
CLOSE = ResultSchema("`close`", _INDEX_AND_DATE | {"result": TEXT, "commit": COUNT, "detail": TEXT})
OVERRIDES = ResultSchema(
    "`overrides`", _INDEX_AND_DATE | {"code message": TEXT, "commit": COUNT, "actor reason": TEXT}
)
CONSTITUENTS = ResultSchema("`ICW.csv`", _INDEX_AND_DATE | _HOLDING | {"name isin": TEXT})
NEXT_OPEN = ResultSchema(
    "`ICW_Adjusted.csv`", _INDEX_AND_DATE | {"open": DATE} | _HOLDING | {"name isin": TEXT}
)
UPCOMING_ACTIONS = ResultSchema(
    "`ICA.csv`",
    _INDEX_AND_DATE
    | {"ex_date": DATE}
    | _ACTION_TERMS
    | {"per treatment": TEXT}
    | _LATER_ACTION_TERMS,
)
INDEX_VALUES = ResultSchema(
    "`IDX.csv`",
    _INDEX_AND_DATE
    | {"variant ticker": TEXT, "level": LEVEL, "divisor next_divisor": NUMBER, "indicative": FLAG},
)
EARLIER_LEVELS = ResultSchema(
    "`earlier_levels.csv`",
    _INDEX_AND_DATE | {"variant": TEXT, "level": LEVEL, "divisor": NUMBER, "indicative": FLAG},
)
PRO_FORMA = ResultSchema(
    "`proforma_EFFECTIVE.csv`",
    _INDEX_AND_DATE
    | {"effective fixing": DATE, "security": TEXT, "target_weight": WEIGHT, "units": NUMBER},
)
_ANNOUNCEMENT = _INDEX_AND_DATE | {"effective": DATE, "change security text": TEXT}
ANNOUNCEMENTS = ResultSchema("`announcements.csv`", _ANNOUNCEMENT)
CANCELLATIONS = ResultSchema("`cancellations.csv`", _ANNOUNCEMENT | {"announced_on": DATE})

# Corrections.
IMPACT = ResultSchema(
    "`Receipt.impact`; `diff` with no index",
    {
        "index variant": TEXT,
        "first last": DATE,
        "days": COUNT,
        "points": POINTS,
        "basis_points": BASIS_POINTS,
        "largest_on": DATE,
        "latest_moves": FLAG,
        "note": TEXT,
    },
)
AFFECTED_REVIEWS = ResultSchema(
    "`Receipt.affected_reviews`",
    {
        "index": TEXT,
        "effective": DATE,
        "would_add would_drop": TEXT,
        "turnover": WEIGHT,
        "note": TEXT,
    },
)
LEVEL_DIFF = ResultSchema(
    "`diff`",
    {
        "date": DATE,
        "variant": TEXT,
        "before after points": LEVEL,
        "basis_points": BASIS_POINTS,
        "commits": TEXT,
    },
)
HOLDINGS_DIFF = ResultSchema(
    "`diff --on`", {"date": DATE, "security field": TEXT, "before after": NUMBER, "commits": TEXT}
)

# Restatements.
RESTATEMENTS = ResultSchema(
    "`restatements`",
    _INDEX_AND_DATE
    | {
        "variant": TEXT,
        "published calculated points": LEVEL,
        "basis_points": BASIS_POINTS,
        "age": COUNT,
        "policy status cause": TEXT,
        "since": DATE,
    },
)
ERRORS = ResultSchema(
    "`Differences.errors`, `Receipt.errors`",
    {
        "index": TEXT,
        "first last": DATE,
        "days": COUNT,
        "variants": TEXT,
        "points": LEVEL,
        "basis_points": BASIS_POINTS,
        "age": COUNT,
        "advice grounds status cause": TEXT,
    },
)
RESTATEMENT_REGISTER = ResultSchema(
    "`restatements --history`",
    _INDEX_AND_DATE
    | {
        "variant": TEXT,
        "before after": LEVEL,
        "outcome": TEXT,
        "commit": COUNT,
        "actor reason": TEXT,
    },
)
RESTATED = ResultSchema(
    "`restatements.csv`",
    {"date": DATE, "variant": TEXT, "old_level new_level": LEVEL, "reason": TEXT},
)

# Audit.
EXPLAINED_LEVEL = ResultSchema(
    "`explain`: level",
    {
        "date": DATE,
        "variant": TEXT,
        "level": LEVEL,
        "unrounded previous_level move": POINTS,
        "divisor": NUMBER,
    },
)
CONTRIBUTIONS = ResultSchema(
    "`explain`: contribution",
    {
        "security": TEXT,
        "units previous_price price": NUMBER,
        "weight": WEIGHT,
        "{variant}_points": POINTS,
    },
)
STALE_PRICES = ResultSchema(
    "`explain`: stale", {"security": TEXT, "price": NUMBER, "price_date": DATE}
)
INPUT_SUMMARY = ResultSchema(
    "`explain`, as a table: inputs",
    {"commit": COUNT, "kind": TEXT, "inputs": COUNT, "actor reason source": TEXT},
)
ADJUSTMENTS = ResultSchema(
    "`adjustments`; `explain`: adjustment",
    {
        "date": DATE,
        "phase event security cause treatment": TEXT,
        "units_before units_after price_before price_after": NUMBER,
        "{variant}_divisor_before {variant}_divisor_after": NUMBER,
    },
)
HISTORY = ResultSchema(
    "`history KIND`; `explain`: input",
    _FACT_VERSION | {"commit": COUNT, "recorded_at": MOMENT, "actor reason source": TEXT},
)
DIVISORS = ResultSchema(
    "`history divisors`",
    {"date": DATE, "phase variant": TEXT, "before after": NUMBER, "causes": TEXT},
)
MEMBERSHIP_PERIODS = ResultSchema(
    "`history spells`", {"index security": TEXT, "first last": DATE, "joined_by left_by": TEXT}
)
LOG = ResultSchema(
    "`log`",
    {
        "commit": COUNT,
        "recorded_at": MOMENT,
        "actor reason facts sources": TEXT,
        "hash": HASH,
        "release public_reason": TEXT,
        "signed": FLAG,
    },
)
SHOW = ResultSchema("`show`", _FACT_VERSION | {"source": TEXT, "sha256": HASH, "signed": FLAG})
VERIFY = ResultSchema(
    "`verify`",
    {"result": TEXT}
    | _COMMIT
    | {"published_levels head_found_at recalculated_differently signed_commits manifests": COUNT},
)
SIGNERS = ResultSchema(
    "`signers`", {"name": TEXT, "admin": FLAG, "fingerprint": TEXT, "commit": COUNT, "key": TEXT}
)

# Exports.
BUNDLE = ResultSchema("`bundle`", {"written": TEXT, "levels": COUNT} | _COMMIT)
REPORT = ResultSchema("`report`", {"written": TEXT} | _COMMIT)
