"""The live loop from a source, through the engine, to the transports."""
