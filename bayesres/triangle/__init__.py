"""The triangle: its data type, its periods, and reading and checking files."""
