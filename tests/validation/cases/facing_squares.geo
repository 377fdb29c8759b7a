// A square of side 1 in one wall of a room, and another across it, 25 away and off to the side.
SetFactory("OpenCASCADE");
Box(1) = {-8, -8, 0, 24, 20, 25};
Rectangle(7) = {-0.5, -0.5, 0, 1, 1}; Rectangle(8) = {8.5, 3.5, 25, 1, 1};
BooleanFragments{ Volume{1}; Delete; }{ Surface{7, 8}; Delete; }
MeshSize{ PointsOf{ Volume{1}; } } = 12; MeshSize{ PointsOf{ Surface{7, 8}; } } = 1;
room() = Surface{:}; room() -= {7, 8};
Physical Surface("source") = {7}; Physical Surface("target") = {8};
Physical Surface("room") = {room()}; Physical Volume("gas") = {1};
