"""One module for each kind of file, over shared reading and writing."""
