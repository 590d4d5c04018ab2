"""What the commands, pages and metrics share in showing a status."""
