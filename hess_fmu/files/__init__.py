"""Reading users' drive cycles and cycler data."""
