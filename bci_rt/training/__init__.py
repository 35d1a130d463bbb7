"""From labelled recordings to a validated model."""
