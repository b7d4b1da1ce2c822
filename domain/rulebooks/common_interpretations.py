"""Our interpretations that apply to all five shipped rule books, wherever a rule book is silent."""

COMMON_INTERPRETATIONS = (
    "An index's first composition is a full selection on the data of the base date.",
    (
        "A review date on which the exchange is closed moves to the previous business day, "
        "unless the rule book says otherwise."
    ),
    (
        "A step that keeps N securities keeps all of them if there are fewer than N. A tie that "
        "the rule book does not break goes to the symbol that sorts first."
    ),
    (
        "A security with no close for a month is not a candidate. A security that lacks a "
        "required field fails the rule that needs the field, or comes last in a `rank` step."
    ),
    (
        "A suspended security is not a candidate, even if the index holds it. A review does not "
        "buy a security that is suspended on the effective date."
    ),
    (
        "A security that the committee removed cannot be a replacement until a review selects it "
        "again."
    ),
    (
        "Between a review's selection and effective dates, a replacement takes the whole weight "
        "that the review gave to the deleted security."
    ),
    (
        "A market disruption does not postpone a review or rebalance, which uses the last known "
        "prices, with a warning. Only a calendar closure or a committee decision moves a review."
    ),
    "Rights are taken up only if they are in the money.",
    (
        "If a security goes ex-dividend while its last close is being carried forward, the "
        "dividend is deducted from the carried price."
    ),
    (
        "A dividend that goes ex on a rebalance's effective date belongs to the holdings from "
        "before the rebalance."
    ),
    (
        "A dividend in a foreign currency is converted at the exchange rate of the day before "
        "its ex-date."
    ),
    "The day counts that the ledger uses to derive review fields, such as dividend frequency, are "
    "our own choice.",
)
