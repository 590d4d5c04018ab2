"""Finding damage, and the ways back from it: backups and repair."""
