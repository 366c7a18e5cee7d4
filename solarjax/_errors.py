"""Define the errors that a user can cure."""

from solarjax.notices import Notice


class SolarjaxError(ValueError):
    """Reports a mistake in a file or a setting. The message names the cause and the cure."""

    def __init__(self, cause: str | Notice = "") -> None:
        """Take a notice where the cure differs between the command line and the service."""
        super().__init__(cause.worded() if isinstance(cause, Notice) else cause)
        self.notice = cause if isinstance(cause, Notice) else None


class TooLittleData(SolarjaxError):
    """Reports that the data is sound, but too little to train on."""


class NoOutputYet(SolarjaxError):
    """Reports a log of hardly a row, or of only zeros, as in a new site's first night."""


class Occupied(SolarjaxError):
    """Reports that something which must not be lost is where a result should go."""


class Unavailable(SolarjaxError):
    """Reports a fault that may pass by itself, such as a lock that is held or an address that is not there yet."""
