"""Devices without hardware, at the level of the wire or the vendor's API."""
