"""A container a node: Compose on one machine, and Swarm on many."""
