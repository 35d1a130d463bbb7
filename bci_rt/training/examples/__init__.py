"""How examples are cut from runs: as sliding windows, or as one epoch for each event."""
