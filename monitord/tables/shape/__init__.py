"""Where the table lies in a file, and what each of its rows and columns is."""
