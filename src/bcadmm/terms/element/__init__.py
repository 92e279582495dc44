"""What all terms of fixed elements share. Start with `potential`."""
