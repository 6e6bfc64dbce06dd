"""The data directory: what it holds, a reader for each format version, and atomic writing."""
