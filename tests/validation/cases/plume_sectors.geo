// The plume of demos/cases/plume.geo with no plate, inside a sphere. The mesh turns about x.
// Each sector is named by its least angle from the axis, in degrees. The last reaches 90.
DefineConstant[ radius = 50, size = 1 ];
// Cells grow with the distance from the exit.
near = 0.25 * size; far = 0.08 * radius * size;
For i In {0:6}
  Point(i + 1) = {radius * Cos(i * Pi / 18), radius * Sin(i * Pi / 18), 0, far};
EndFor
Point(8) = {0, radius, 0, 2 * far}; Point(9) = {0, 1, 0, near / 2}; Point(10) = {0, 0, 0, near};
For i In {1:7}
  Circle(i) = {i, 10, i + 1};
EndFor
Line(8) = {8, 9}; Line(9) = {9, 10}; Line(10) = {10, 1};
Curve Loop(1) = {1:10}; Plane Surface(1) = {1};
Physical Curve("sector_0") = {1}; Physical Curve("sector_10") = {2}; Physical Curve("sector_20") = {3};
Physical Curve("sector_30") = {4}; Physical Curve("sector_40") = {5}; Physical Curve("sector_50") = {6};
Physical Curve("sector_60") = {7};
Physical Curve("back") = {8}; Physical Curve("exit") = {9}; Physical Curve("axis") = {10};
Physical Surface("gas") = {1};
