"""What an operator runs beside a rig, to check, rehearse and look things up."""
