"""The gas in a part whose solids are its metal.

The metal's `surface` is cut by planes to find the flat `rims` of its holes. Those that look into
the open get `caps`. The `cavity` is then the room that holds the user's point, unless it `leaks`.
All of this works on triangles, and so alike for each format.
"""
