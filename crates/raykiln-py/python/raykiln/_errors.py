"""The one exception of raykiln's own."""


class StateError(RuntimeError, ValueError):
    """A structure cannot do this as it is now: it is stale, not refittable, or busy in another thread."""

    # The name that tracebacks show.
    __module__ = "raykiln"
