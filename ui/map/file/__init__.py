"""An MBTiles file as the map's ground.

A process of its own reads and paints it, because one city tile takes longer than an alarm may wait.
`ground` is the window's end and `process` the other; `renderer`, `vector` and `names` run in that process.
"""
