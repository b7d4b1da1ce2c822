"""This release, and how releases compare."""

RELEASE = "1.2.0"
# It wrote no release into its commits.
FIRST_RELEASE = "1.0.0"


def precedes(one: str, other: str) -> bool:
    return _numbers(one) < _numbers(other)


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in release.split(".") if part.isdecimal())
