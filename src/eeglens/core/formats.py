"""The version of what a run or a study stores."""

from eeglens.core.errors import UserError

FORMAT_VERSION = 1


def check_format(version: object, what: str) -> None:
    """Refuse stored data whose format this release does not know."""
    if str(version) != str(FORMAT_VERSION):
        raise UserError(
            f"{what} has format version {version}, and this eeglens reads {FORMAT_VERSION}."
            " If a newer eeglens wrote it, upgrade."
        )
