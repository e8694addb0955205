"""The two exceptions that every layer shares."""


class OneSunError(Exception):
    """An expected failure. The message names the cause and what to do, in one or two sentences."""


class InputError(OneSunError, ValueError):
    """A file, flag or setting that cannot be used as given."""
