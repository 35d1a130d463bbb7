"""Features, classifiers and the built-in recipes of bci-rt."""
