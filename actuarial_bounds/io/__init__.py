"""One table loader, and a reader for each format."""
