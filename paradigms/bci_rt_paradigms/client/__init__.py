"""What every client is, and how one is connected to a rig and run."""
