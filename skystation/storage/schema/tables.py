"""Every table by name."""

from skystation.storage.schema import core, irradiance, sky

__all__ = ["TABLES", "core", "irradiance", "sky"]

TABLES = core.metadata.tables
