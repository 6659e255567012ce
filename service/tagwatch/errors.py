"""Errors whose message is meant for the user, as it stands."""


class TagwatchError(Exception):
    """Shown as one message, with no traceback."""


class InputError(TagwatchError):
    """A file, sample or setting is wrong. The message names the cause and what settles it."""


class TooLargeError(InputError):
    """An input is past one of the limits."""


class NotFoundError(TagwatchError):
    """No such asset, model version or alarm."""


class ConflictError(TagwatchError):
    """The request makes no sense in the present state."""


class ForbiddenError(TagwatchError):
    """The sender may not do this."""


class StoreUnavailableError(TagwatchError):
    """Redis is down, hung or full. Trying again later may work."""


class FormatError(TagwatchError):
    """Stored data is damaged, or was written by a newer release."""
