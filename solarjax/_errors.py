"""The errors that a user can cure."""

from solarjax.notices import Notice


class SolarjaxError(ValueError):
    """A mistake in a file or a setting. The message names the cause and the cure."""

    def __init__(self, cause: str | Notice = "") -> None:
        """Take a notice where the cure differs between the command line and the service."""
        super().__init__(cause.worded() if isinstance(cause, Notice) else cause)
        self.notice = cause if isinstance(cause, Notice) else None


class TooLittleData(SolarjaxError):
    """The data is sound, but there is not enough of it to train on."""


class NoOutputYet(SolarjaxError):
    """The log has hardly a row, or only zeros, as in a new site's first night."""


class Occupied(SolarjaxError):
    """Something that must not be lost is where a result should go."""
