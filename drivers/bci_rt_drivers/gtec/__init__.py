"""g.tec's g.USBamp, through the vendor's pygds."""
