"""Subsets and other exports from SNAP, which hold the wavelengths as one raster for each band."""

from .reading import IS_CHANGED_IN_PLACE, NAME, container_of, export_metadata, read, require_olci, view

__all__ = ["IS_CHANGED_IN_PLACE", "NAME", "container_of", "export_metadata", "read", "require_olci", "view"]
