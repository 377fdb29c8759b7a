"""A reader for each format of mesh or script. All give `MeshArrays`, and `selection` picks one."""
