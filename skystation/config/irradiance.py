"""The ``[qc]``, ``[clearsky]``, ``[uv]`` and ``[tilt]`` sections."""

from skystation.model import Model


class QcSettings(Model):
    """Quality control."""


class ClearSkySettings(Model):
    """Clear-sky detection."""


class UvSettings(Model):
    """Erythemal UV."""


class TiltSettings(Model):
    """Tilted planes."""
