"""Questions that are asked before a deployment: `check`, `advise` and `compare`. Each answer is plain data."""
