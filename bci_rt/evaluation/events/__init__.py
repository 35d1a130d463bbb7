"""Scoring the detectors that answer markers, and picturing the waves behind them."""
