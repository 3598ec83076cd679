"""What runs on a host, before and beside its nodes. It is sent there as a zip, and uses only the standard library."""
