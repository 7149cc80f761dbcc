"""`load_site` at the import path that it had in release 0.1."""

from gridwright_assets.config.site_file import load_site

__all__ = ["load_site"]
