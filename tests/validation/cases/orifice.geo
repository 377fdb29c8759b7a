// A round hole of radius 1 in a thin plate, between a vessel and a vacuum.
DefineConstant[ size = 1, before = 8, behind = 4.5 ];
Point(1) = {-before, 0, 0, 1.5 * size}; Point(2) = {0, 0, 0, 0.15 * size};
Point(3) = {behind, 0, 0, 0.3 * size}; Point(4) = {behind, behind, 0, 1.5 * size};
Point(5) = {0.5, behind, 0, 1.5 * size}; Point(6) = {0, 1, 0, 0.04 * size};
Point(7) = {0, before, 0, 2 * size};
For i In {1:6}
  Line(i) = {i, i + 1};
EndFor
Circle(7) = {7, 2, 1};
Curve Loop(1) = {1:7}; Plane Surface(1) = {1};
Physical Curve("axis") = {1, 2}; Physical Curve("outlet") = {3, 4}; Physical Curve("wall") = {5, 6};
Physical Curve("inlet") = {7}; Physical Surface("gas") = {1};
