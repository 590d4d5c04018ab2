"""The database as a file: opening, locking and migrating it, and its errors."""
