"""Reading the user's frame: its columns, keys and groups, and the signs of a misread file."""
