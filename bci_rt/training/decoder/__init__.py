"""What a decoder of sliding windows needs after its fit: thresholds, and what choices use."""
