"""What `check`, `advise` and `compare` show."""
