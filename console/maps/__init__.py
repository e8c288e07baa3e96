"""Where things are: the map's projection, offline tiles, and the training world's town."""
