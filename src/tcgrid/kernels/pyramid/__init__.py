"""The pyramid of blocks that stands for a DEM, and the walk that sums it.

Read layout.py first, and then walk.py.

    layout, tree, build, merge    what the pyramid holds, and how it is made
    station_table, station        the station, as Python passes it and as the kernels hold it
    rings, geometry, cuts         where blocks and nodes lie, and their shares inside a radius
    walk, opening, stack, lists   the walk, its rule for opening a block, and its working memory
"""
