"""SAFE products, as ESA and EUMETSAT distribute them."""

from .reading import IS_CHANGED_IN_PLACE, NAME, export_metadata, read, require_olci, view
from .restoring import plan_restore

__all__ = ["IS_CHANGED_IN_PLACE", "NAME", "export_metadata", "plan_restore", "read", "require_olci", "view"]
