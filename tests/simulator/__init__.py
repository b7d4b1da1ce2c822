"""Tests the ledger against a seeded market whose true events are known. `make soak` runs it.

    world            runs `market`, `committee` and `fund` day by day, giving the true history
    vendor           reports that history by symbol, with its `quirks` and `mistakes`
    ledger_operator  records each day's reports and closes the day, through the public library
    assertions       compare the ledger's results with the fund's

Smaller generators serve the other seeded tests: `review_market` (test_cadence),
`random_index_changes` (test_deliveries) and `random_writes` (test_invalidation).

The world and the vendor import nothing from the product. To extend the simulator, add a function
with the decorator `@market_event`, `@quirk`, `@mistake` or `@assertion`. The function's name becomes
a "kind", which the soak run counts and which `--only` and `--without` accept.
"""
