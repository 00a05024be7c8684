class Refused(RuntimeError):
    """The call is not allowed in this state, or the hardware did not follow it.

    A bad argument raises TypeError or ValueError instead.
    """
