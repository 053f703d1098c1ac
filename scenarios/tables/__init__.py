"""The one reader of every table."""
