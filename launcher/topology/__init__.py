"""The topology file: its schema, its loading, and errors with line numbers."""
