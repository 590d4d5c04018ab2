"""Commands that add to, correct or copy the stored history."""
