"""Where nodes run. A back end starts, watches, kills and stops them, carries their letters, and no more."""
