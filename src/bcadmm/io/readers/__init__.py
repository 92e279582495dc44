"""From the checked entries of a scene file to a `Scene`: a module for each kind, and one for what they share."""
