"""`console`: one window that leads the operator through a whole sitting."""
