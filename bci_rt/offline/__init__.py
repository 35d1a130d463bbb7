"""Jobs on one recording that need no network."""
