"""What every amplifier's driver shares: steady times, the count of lost samples, reconnection."""
