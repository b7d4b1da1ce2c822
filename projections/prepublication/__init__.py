"""The checks that run before an index's levels are published.

`close`, `publish`, `restate` and `status` all run the same checks. An alarm blocks a daily close
unless the close is forced. A forced close stores each alarm's code and message, and a reissue of
that day passes only alarms whose stored message is identical, so take care in rewording one.
"""
