"""How we read all five books, where they are silent."""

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
    "Only rights that are in the money are taken up.",
    "A dividend lowers a price that is being carried.",
    "A dividend on a rebalance day belongs to the outgoing holdings.",
    "A dividend in a foreign currency is converted at the rate of the day before its ex-date.",
    "The day limits of the derived fields are our own choice.",
)
