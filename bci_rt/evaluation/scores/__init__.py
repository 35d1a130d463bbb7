"""From replayed runs to the scores of a decoder or of a detector."""
