// A nozzle whose bell passes through three radii, as a half-plane about the x axis, in millimetres.
DefineConstant[ first = 0.13, second = 0.16, lip = 0.19, size = 1 ];  // at each third of the bell

Point(1) = {0, 0, 0, 0.12 * size};
Point(2) = {0.4, 0, 0, 0.04 * size};
Point(3) = {1.15, 0, 0, 0.1 * size};
Point(4) = {1.15, lip + 0.1, 0, 0.1 * size};
Point(5) = {1, lip + 0.1, 0, 0.1 * size};
Point(6) = {1, lip, 0, 0.06 * size};
Point(7) = {0.8, second, 0, 0.06 * size};
Point(8) = {0.6, first, 0, 0.05 * size};
Point(9) = {0.4, 0.1, 0, 0.025 * size};
Point(10) = {0.15, 0.35, 0, 0.12 * size};
Point(11) = {0, 0.35, 0, 0.12 * size};
For i In {1:11}
  Line(i) = {i, i % 11 + 1};
EndFor
Curve Loop(1) = {1:11};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 2};
Physical Curve("space") = {3, 4};
Physical Curve("wall") = {5:10};
Physical Curve("inlet") = {11};
