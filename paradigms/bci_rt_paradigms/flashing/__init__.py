"""What flashes and flicker have in common: the warning, the stops, the tiles and the frames."""
