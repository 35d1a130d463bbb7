"""Jobs on recordings: describing, decoding, exporting and fetching them."""
