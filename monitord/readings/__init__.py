"""What is measured, how devices hand it over, and how samples are laid out."""
