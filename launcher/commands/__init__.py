"""A module a verb, each with a `command`. They are thin, and import what is slow only when they run."""
