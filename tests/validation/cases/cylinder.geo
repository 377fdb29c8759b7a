// Upper half of a circular cylinder of unit diameter, in a box of 4 by 2.
DefineConstant[ size = 1 ];  // scales every cell size

Point(1) = {-2, 0, 0, 0.2 * size};
Point(2) = {-0.5, 0, 0, 0.04 * size};
Point(3) = {0, 0.5, 0, 0.05 * size};
Point(4) = {0.5, 0, 0, 0.09 * size};
Point(5) = {2, 0, 0, 0.35 * size};
Point(6) = {2, 2, 0, 0.45 * size};
Point(7) = {-2, 2, 0, 0.35 * size};
Point(8) = {0, 0, 0};
Line(1) = {1, 2};
Circle(2) = {2, 8, 3};
Circle(3) = {3, 8, 4};
For i In {4:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 4};
Physical Curve("body") = {2, 3};
Physical Curve("stream") = {5, 6, 7};
