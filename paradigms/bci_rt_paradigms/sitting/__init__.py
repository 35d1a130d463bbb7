"""`calibrate`: a first sitting, from the signal check to the running model."""
