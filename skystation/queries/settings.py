"""The `[qc]` settings that shape a table of measurements."""

import sqlalchemy as sa

from skystation.config.irradiance import QcSettings
from skystation.queries.scope import Scope
from skystation.storage.schema.irradiance import irradiance_methods, minute_stats


def stored_qc_settings(scope: Scope) -> QcSettings:
    """The instrument sets, sun and solar constant with which the period's last minute was judged."""
    method = sa.select(minute_stats.c.method).where(scope.within(minute_stats))
    last = method.order_by(minute_stats.c.time.desc()).limit(1).scalar_subquery()
    query = sa.select(irradiance_methods.c.parameters).where(irradiance_methods.c.id == last)
    stored = scope.connection.scalar(query) or {}
    return QcSettings(**{key: stored[key] for key in ("together", "sun", "solar_constant") if key in stored})


def qc_settings(scope: Scope) -> QcSettings:
    """The configuration's settings, or the stored ones if the database was opened without it."""
    return scope.config.qc if scope.config else stored_qc_settings(scope)
