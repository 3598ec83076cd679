"""What a topology file may say, a module a section."""
