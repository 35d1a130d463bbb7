"""The console's window. It only draws the pages, and passes on the clicks."""
