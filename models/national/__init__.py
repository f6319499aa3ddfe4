"""The nation as WPP or a reconstruction gives it, for any date and ages."""

from popstore.models.national.figures import National

__all__ = ["National"]
