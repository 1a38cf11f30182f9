"""The station's TOML file."""

from typing import TYPE_CHECKING

from skystation._exports import lazy_exports

if TYPE_CHECKING:
    from skystation.config.load import load_config
    from skystation.config.station import Config
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Config", "load_config"]
