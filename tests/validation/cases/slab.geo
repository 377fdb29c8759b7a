// A channel of 2 by 1 between two mirrors that are 0.25 apart, turned by `tilt` about a skew axis.
SetFactory("OpenCASCADE");
DefineConstant[ tilt = 0, size = 0.3 ];

Box(1) = {0, 0, 0, 2, 1, 0.25};
Rotate {{1, 2, 3}, {0, 0, 0}, tilt} { Volume{1}; }
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

Physical Volume("gas") = {1};
Physical Surface("left") = {1};
Physical Surface("right") = {2};
Physical Surface("bottom") = {3};
Physical Surface("top") = {4};
Physical Surface("mirrors") = {5, 6};
