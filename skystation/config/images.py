"""The ``[images]`` section."""

from skystation.model import Model


class ImageSettings(Model):
    """How brackets are merged."""
