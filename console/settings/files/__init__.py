"""Reading TOML, XML and text files as people save them, with the line of each mistake."""
