"""What needs the whole network, and is worked out before the nodes start: weights, gains, juries, predicted error."""
