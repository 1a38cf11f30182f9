"""Voltmeters that carry analog sensors: thermopiles and UVB-1 radiometers."""
