"""What imagery looks like in other people, so that nobody starts from nothing."""
