"""Nodes on other machines, put there with the system's `ssh`."""
