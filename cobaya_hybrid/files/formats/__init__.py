"""One reader of tables for each format."""
