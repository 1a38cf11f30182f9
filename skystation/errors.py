"""Errors whose message is written for the user. The command line prints them without a traceback."""


class SkystationError(Exception):
    """Something was refused. The message names the cause and, where there is one, the cure."""


class ConfigError(SkystationError):
    """The station's configuration cannot be used."""


class InputError(SkystationError):
    """A file or value cannot be used, and trying again will not help. A job that meets one is set aside."""


class StorageError(SkystationError):
    """The database cannot be reached or must not be used."""
