"""Sources and file formats for bci-rt."""
