"""The errors that a user can cure."""


class SolarjaxError(ValueError):
    """A mistake in a file or a setting. The message names the cause and the cure."""


class TooLittleData(SolarjaxError):
    """The data is sound, but there is not enough of it to train on."""


class NoOutputYet(SolarjaxError):
    """The log has hardly a row, or only zeros, as in a new site's first night."""


class Occupied(SolarjaxError):
    """Something that must not be lost is where a result should go."""
