"""Training the detectors that answer markers: error potentials and P300."""
