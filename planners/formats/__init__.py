"""Other programs' files, in and out. An importer gives the structure of a native mission file."""
