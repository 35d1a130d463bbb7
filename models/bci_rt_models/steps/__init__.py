"""Recipe steps: they fit with scikit-learn and pyRiemann, and compile to operations."""
