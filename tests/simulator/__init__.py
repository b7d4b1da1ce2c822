"""A seeded market, a vendor that garbles it, and a fund that knows the truth: `make soak`.

    world       runs `market`, `committee` and `fund` day by day: the truth, by company
    vendor      turns that truth into reports by symbol, with its `habits` and `mistakes`
    operator    records each evening's reports and closes the day, through the public library
    assertions  hold what the ledger said against the fund

`review_season` is a second, smaller market, for reviews: see `test_cadence`.

Nothing before the operator imports the product. To extend it, add one decorated function: a
`@happening`, a `@habit`, a `@mistake` or an `@assertion`. Its name becomes a kind that the soak
counts, and that `--only` and `--without` accept.
"""
