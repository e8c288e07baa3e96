"""Where things are: the map's projection, raster and vector tiles, and the training world's town."""
