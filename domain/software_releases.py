"""The version number of this release of Index Ledger, and comparisons between releases."""

RELEASE = "1.2.0"
# A commit that names no release was written by the first release.
FIRST_RELEASE = "1.0.0"
_FIRST_TO_RECORD_DELIVERIES = "1.2.0"


def records_deliveries(release: str) -> bool:
    """Return whether a release recorded its announcements and file deliveries in the journal.

    An earlier release is assumed to have announced and delivered everything that it should have.
    """
    return not precedes(release, _FIRST_TO_RECORD_DELIVERIES)


def precedes(one: str, other: str) -> bool:
    """Return whether the release `one`, such as "1.1.0", is earlier than the release `other`."""
    return _version_numbers(one) < _version_numbers(other)


def _version_numbers(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in release.split(".") if part.isdecimal())
