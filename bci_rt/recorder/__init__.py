"""`serve --record`: a live run, appended to an XDF file."""
