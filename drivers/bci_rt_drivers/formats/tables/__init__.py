"""Text exports: a row for each sample, and a column for each channel."""
