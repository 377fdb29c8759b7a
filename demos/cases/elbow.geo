// Half of a square duct of unit side that turns a right angle. The plane z = 0 is a mirror.
SetFactory("OpenCASCADE");
DefineConstant[ arm = 2, size = 0.35 ];  // each arm's length along its outer wall

Box(1) = {0, 0, 0, arm, 1, 0.5};
Box(2) = {arm - 1, 0, 0, 1, arm, 0.5};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

e = 1e-3;
inlet() = Surface In BoundingBox{-e, -e, -e, e, 1 + e, 1};
outlet() = Surface In BoundingBox{-e, arm - e, -e, arm + e, arm + e, 1};
mirror() = Surface In BoundingBox{-e, -e, -e, arm + e, arm + e, e};
wall() = Surface{:};
wall() -= {inlet(), outlet(), mirror()};

Physical Volume("gas") = {3};
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("mirror") = {mirror()};
Physical Surface("wall") = {wall()};
