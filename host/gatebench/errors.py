"""Errors that a user can cause. The command line prints them without a traceback."""


class GatebenchError(Exception):
    """The work was refused or could not be done."""

    exit_status = 1


class InputError(GatebenchError):
    """A file or an argument is wrong."""

    exit_status = 2
