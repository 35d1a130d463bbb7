"""Boards that send packets over a serial port."""
