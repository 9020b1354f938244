"""A site's configuration: `model` is its shape, and `loading` reads it from a file."""
