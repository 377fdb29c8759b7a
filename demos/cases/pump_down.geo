// A round chamber, 20 long and 20 wide, that is pumped through a tube. The mesh turns about x.
DefineConstant[ length = 10, radius = 0.7, size = 1 ];
near = 0.5 * radius * size;
Point(1) = {-20, 0, 0, 6 * size}; Point(2) = {0, 0, 0, 1.5 * near}; Point(3) = {length, 0, 0, near};
Point(4) = {length, radius, 0, near}; Point(5) = {0, radius, 0, near};
Point(6) = {0, 10, 0, 5 * size}; Point(7) = {-20, 10, 0, 6 * size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7}; Plane Surface(1) = {1};
Physical Curve("axis") = {1, 2}; Physical Curve("pump") = {3}; Physical Curve("tube") = {4};
Physical Curve("chamber") = {5, 6}; Physical Curve("lid") = {7}; Physical Surface("gas") = {1};
