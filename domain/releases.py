"""This release, and how releases compare."""

RELEASE = "1.2.0"
# It wrote no release into its commits.
FIRST_RELEASE = "1.0.0"
_FIRST_TO_RECORD_DELIVERIES = "1.2.0"


def records_deliveries(release: str) -> bool:
    """Whether it recorded what it announced and delivered. Earlier releases are taken on trust."""
    return not precedes(release, _FIRST_TO_RECORD_DELIVERIES)


def precedes(one: str, other: str) -> bool:
    return _numbers(one) < _numbers(other)


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in release.split(".") if part.isdecimal())
