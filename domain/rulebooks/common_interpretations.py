"""Our interpretations that apply to all five shipped rule books, wherever a rule book is silent."""

COMMON_READINGS = (
    "The first composition is a full selection on the base date's data.",
    (
        "A scheduled day that is closed moves to the business day before, unless the book says "
        "otherwise."
    ),
    (
        "A step that keeps N keeps all if there are fewer, and a tie that the book leaves goes to "
        "the lower symbol."
    ),
    (
        "A security with no close for a month is no candidate. One that lacks a field, unless it "
        "is optional, fails the rule that needs it, or comes last in a `rank` step."
    ),
    (
        "A suspended security is no candidate, even if it is held, and a review does not buy one "
        "that is suspended on its effective date."
    ),
    "One that the committee removed is no replacement until a review chooses it again.",
    (
        "Between a review's selection and effective dates, a successor takes the leaver's whole "
        "coming weight."
    ),
    (
        "A market disruption moves no review or rebalance; it trades at the last known prices, with "
        "a warning. Only a closed calendar moves its dates."
    ),
    "Only rights that are in the money are taken up.",
    "A dividend lowers a price that is being carried.",
    "A dividend on a rebalance day belongs to the outgoing holdings.",
    "A dividend in a foreign currency is converted at the rate of the day before its ex-date.",
    "The day limits of the derived fields are our own choice.",
)
