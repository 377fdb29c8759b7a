// The ring between two cylinders, as one layer of tetrahedra between mirrors.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1}; Circle(2) = {0, 0, 0, 2};
Curve Loop(1) = {2}; Curve Loop(2) = {1}; Plane Surface(1) = {1, 2};
Mesh.MeshSizeMax = 0.6;
sides[] = Extrude{0, 0, 1}{Surface{1}; Layers{1};};
Physical Surface("ends") = {1, sides[0]};
Physical Surface("stator") = {sides[2]};
Physical Surface("rotor") = {sides[3]};
