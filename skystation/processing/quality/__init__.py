"""Is this value believable? Tests that flag irradiance and never alter it."""
