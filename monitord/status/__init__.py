"""What the stored history says of each module and population."""
