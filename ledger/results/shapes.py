"""The columns of every result, declared once. docs/reference/columns.md lists them."""

from ledger.results.columns import Kind
from ledger.results.shape import Shape

DATE, MOMENT, FLAG, TEXT, ANY = Kind.DATE, Kind.MOMENT, Kind.FLAG, Kind.TEXT, Kind.ANY
LEVEL, POINTS, BASIS_POINTS = Kind.LEVEL, Kind.POINTS, Kind.BASIS_POINTS
WEIGHT, FRACTION, NUMBER, COUNT, HASH = (
    Kind.WEIGHT,
    Kind.FRACTION,
    Kind.NUMBER,
    Kind.COUNT,
    Kind.HASH,
)

_COMMIT = {"commit": COUNT, "hash": HASH}
_HOLDING = {
    "security": TEXT,
    "units price fx": NUMBER,
    "weight": WEIGHT,
    "currency": TEXT,
    "stale": FLAG,
    "price_date": DATE,
}
_VERSION = {"kind key index security": TEXT, "date": DATE, "change": TEXT, "value previous": ANY}
_OF_THE_EVENING = {"index": TEXT, "date": DATE}

# The store.
COPY = Shape("`backup`, `copy`, `export-sql`", {"written": TEXT, "commits_added": COUNT} | _COMMIT)

# Definitions.
INDICES = Shape(
    "`indices`", {"index name currency calendar": TEXT, "base_date": DATE, "variants": TEXT}
)
SETTINGS = Shape("`definition`, `rulebooks TICKER`", {"key value": TEXT})
RULEBOOKS = Shape(
    "`rulebooks`", {"ticker name provider variants calendar": TEXT, "base_date": DATE}
)

# Market data.
LAYOUTS = Shape("`layouts`", {"name kind prices about": TEXT})
PREVIEW = Shape("`Receipt.preview`", {"kind key": TEXT, "value": ANY, "source": TEXT})
CHECK = Shape("`check`", {"check security": TEXT, "date": DATE, "message severity remedy": TEXT})
SECURITIES = Shape(
    "`securities`",
    {"security formerly name isin currency": TEXT, "first_close last_close": DATE, "left": TEXT},
)
_TERMS = {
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
CLOSES = Shape(
    "`closes`", {"date": DATE, "security": TEXT, "close volume": NUMBER, "currency": TEXT}
)
ACTIONS = Shape("`actions`", {"date": DATE} | _TERMS | {"per": TEXT})
REFERENCE = Shape("`reference`", {"security field": TEXT, "value": ANY, "date": DATE})

# Levels.
LEVELS = Shape(
    "`levels`",
    {
        "date": DATE,
        "{variant}": LEVEL,
        "{variant}_divisor": NUMBER,
        "stale": COUNT,
        "indicative": FLAG,
    },
)
PUBLISHED = Shape(
    "`levels --published`",
    {
        "date": DATE,
        "{variant}": LEVEL,
        "{variant}_divisor": NUMBER,
        "{variant}_superseded": LEVEL,
        "indicative": FLAG,
        "commit": COUNT,
    },
)
HOLDINGS = Shape("`holdings --on`", _HOLDING)
DATED_HOLDINGS = Shape("`holdings`, for a period or the latest day", {"date": DATE} | _HOLDING)
LIVE = Shape("`live`", {"time": MOMENT, "{variant}": LEVEL, "high low": LEVEL})
RECONCILIATION = Shape(
    "`reconcile`",
    {
        "date": DATE,
        "variant": TEXT,
        "ours theirs difference": POINTS,
        "breaks": FLAG,
        "heading": TEXT,
    },
)

# A period.
CHANGES = Shape("`changes`", {"date": DATE, "security change cause": TEXT, "rebalance": DATE})
_ATTRIBUTED = {"first_weight last_weight": WEIGHT, "{variant}_points": POINTS}
ATTRIBUTION = Shape("`attribution`", {"security": TEXT} | _ATTRIBUTED)
GROUP_ATTRIBUTION = Shape("`attribution --by`", {"group": TEXT} | _ATTRIBUTED)
PERFORMANCE = Shape(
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
SCHEDULE = Shape(
    "`schedule`",
    {
        "selection fixing effective": DATE,
        "review": TEXT,
        "submission decision announcement": DATE,
        "status": TEXT,
    },
)
REVIEW = Shape("`review`", {"security": TEXT, "weight": WEIGHT, "sector": TEXT})
REVIEW_STEPS = Shape("`Review.steps`", {"step": TEXT, "entered passed": COUNT})
REVIEW_CHANGES = Shape(
    "`Review.changes`", {"security change": TEXT, "weight_before weight": WEIGHT}
)
TRAIL = Shape(
    "`review --security`",
    {"security step outcome": TEXT, "value": ANY, "rule": TEXT, "rank": COUNT, "payments": TEXT},
)
DIVIDENDS = Shape(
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
REVIEWS = Shape(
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
RESERVES = Shape("`reserves`", {"rank": COUNT, "security": TEXT, "drawn_up": DATE})
REPLACEMENTS = Shape(
    "`replacements`",
    {"date": DATE, "type security related": TEXT, "weight": WEIGHT, "reason": TEXT},
)

# The committee.
COMMITTEE = Shape("`committee`", {"name role": TEXT})

# Publication.
STATUS = Shape(
    "`status`",
    {
        "index state": TEXT,
        "calculated published": DATE,
        "missing_closes stale reviews_due replacements_due coming_actions": TEXT,
        "undecided_restatements": COUNT,
        "problems owed": TEXT,
    },
)
CLOSE = Shape("`close`", _OF_THE_EVENING | {"result": TEXT, "commit": COUNT, "detail": TEXT})
OVERRIDES = Shape(
    "`overrides`", _OF_THE_EVENING | {"code message": TEXT, "commit": COUNT, "actor reason": TEXT}
)
CONSTITUENTS = Shape("`ICW.csv`", _OF_THE_EVENING | _HOLDING | {"name isin": TEXT})
NEXT_OPEN = Shape(
    "`ICW_Adjusted.csv`", _OF_THE_EVENING | {"open": DATE} | _HOLDING | {"name isin": TEXT}
)
COMING_ACTIONS = Shape(
    "`ICA.csv`", _OF_THE_EVENING | {"ex_date": DATE} | _TERMS | {"per treatment": TEXT}
)
INDEX_VALUES = Shape(
    "`IDX.csv`",
    _OF_THE_EVENING
    | {"variant ticker": TEXT, "level": LEVEL, "divisor next_divisor": NUMBER, "indicative": FLAG},
)
EARLIER_LEVELS = Shape(
    "`earlier_levels.csv`",
    _OF_THE_EVENING | {"variant": TEXT, "level": LEVEL, "divisor": NUMBER, "indicative": FLAG},
)
PRO_FORMA = Shape(
    "`proforma_EFFECTIVE.csv`",
    _OF_THE_EVENING
    | {"effective fixing": DATE, "security": TEXT, "target_weight": WEIGHT, "units": NUMBER},
)
_ANNOUNCED = _OF_THE_EVENING | {"effective": DATE, "change security text": TEXT}
ANNOUNCEMENTS = Shape("`announcements.csv`", _ANNOUNCED)
CANCELLATIONS = Shape("`cancellations.csv`", _ANNOUNCED | {"announced_on": DATE})

# Corrections.
IMPACT = Shape(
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
AFFECTED_REVIEWS = Shape(
    "`Receipt.affected_reviews`",
    {
        "index": TEXT,
        "effective": DATE,
        "would_add would_drop": TEXT,
        "turnover": WEIGHT,
        "note": TEXT,
    },
)
LEVEL_DIFF = Shape(
    "`diff`",
    {
        "date": DATE,
        "variant": TEXT,
        "before after points": LEVEL,
        "basis_points": BASIS_POINTS,
        "commits": TEXT,
    },
)
HOLDINGS_DIFF = Shape(
    "`diff --on`", {"date": DATE, "security field": TEXT, "before after": NUMBER, "commits": TEXT}
)

# Restatements.
RESTATEMENTS = Shape(
    "`restatements`",
    _OF_THE_EVENING
    | {
        "variant": TEXT,
        "published calculated points": LEVEL,
        "basis_points": BASIS_POINTS,
        "age": COUNT,
        "policy status cause": TEXT,
        "since": DATE,
    },
)
ERRORS = Shape(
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
REGISTER = Shape(
    "`restatements --history`",
    _OF_THE_EVENING
    | {
        "variant": TEXT,
        "before after": LEVEL,
        "outcome": TEXT,
        "commit": COUNT,
        "actor reason": TEXT,
    },
)
RESTATED = Shape(
    "`restatements.csv`",
    {"date": DATE, "variant": TEXT, "old_level new_level": LEVEL, "reason": TEXT},
)

# Audit.
EXPLAINED_LEVEL = Shape(
    "`explain`: level",
    {
        "date": DATE,
        "variant": TEXT,
        "level": LEVEL,
        "unrounded previous_level move": POINTS,
        "divisor": NUMBER,
    },
)
CONTRIBUTIONS = Shape(
    "`explain`: contribution",
    {
        "security": TEXT,
        "units previous_price price": NUMBER,
        "weight": WEIGHT,
        "{variant}_points": POINTS,
    },
)
STALE_PRICES = Shape("`explain`: stale", {"security": TEXT, "price": NUMBER, "price_date": DATE})
INPUT_SUMMARY = Shape(
    "`explain`, as a table: inputs",
    {"commit": COUNT, "kind": TEXT, "inputs": COUNT, "actor reason source": TEXT},
)
ADJUSTMENTS = Shape(
    "`adjustments`; `explain`: adjustment",
    {
        "date": DATE,
        "phase event security cause treatment": TEXT,
        "units_before units_after price_before price_after": NUMBER,
        "{variant}_divisor_before {variant}_divisor_after": NUMBER,
    },
)
HISTORY = Shape(
    "`history KIND`; `explain`: input",
    _VERSION | {"commit": COUNT, "recorded_at": MOMENT, "actor reason source": TEXT},
)
DIVISORS = Shape(
    "`history divisors`",
    {"date": DATE, "phase variant": TEXT, "before after": NUMBER, "causes": TEXT},
)
SPELLS = Shape(
    "`history spells`", {"index security": TEXT, "first last": DATE, "joined_by left_by": TEXT}
)
LOG = Shape(
    "`log`",
    {
        "commit": COUNT,
        "recorded_at": MOMENT,
        "actor reason facts sources": TEXT,
        "hash": HASH,
        "release public_reason": TEXT,
    },
)
SHOW = Shape("`show`", _VERSION | {"source": TEXT, "sha256": HASH})
VERIFY = Shape(
    "`verify`",
    {"result": TEXT} | _COMMIT | {"published_levels head_found_at recalculated_differently": COUNT},
)

# Exports.
BUNDLE = Shape("`bundle`", {"written": TEXT, "levels": COUNT} | _COMMIT)
REPORT = Shape("`report`", {"written": TEXT} | _COMMIT)
