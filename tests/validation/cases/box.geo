// Unit square, finer at the walls and finest where the hot wall meets the cold ones.
DefineConstant[ size = 1 ];  // scales every cell size

Point(1) = {0, 0, 0, 0.08 * size};
Point(2) = {1, 0, 0, 0.08 * size};
Point(3) = {1, 1, 0, 0.015 * size};
Point(4) = {0.5, 1, 0, 0.06 * size};
Point(5) = {0, 1, 0, 0.015 * size};
Point(6) = {0.5, 0.45, 0, 0.18 * size};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Point{6} In Surface{1};

Physical Surface("gas") = {1};
Physical Curve("floor") = {1};
Physical Curve("sides") = {2, 5};
Physical Curve("hot") = {3, 4};
