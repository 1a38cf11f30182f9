"""Instruments that speak Modbus, over a serial line or TCP."""
