"""The library's logger, named `ledger`, which is silent unless the program configures `logging`.

It records what the library is doing. Problems with the data are returned as findings, not logged.
"""

import logging

log = logging.getLogger("ledger")
log.addHandler(logging.NullHandler())
