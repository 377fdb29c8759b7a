// A quarter of a tube of unit radius and length 2 along x, in curved tetrahedra.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.4 ];

Cylinder(1) = {0, 0, 0, 2, 0, 0, 1, Pi / 2};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;

Physical Volume("gas") = {1};
Physical Surface("top") = {1};
Physical Surface("right") = {2};
Physical Surface("left") = {3};
Physical Surface("bottom") = {4, 5};
