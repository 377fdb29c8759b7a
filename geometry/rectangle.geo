// A rectangle with its lower left corner at the origin.
// With quadrilaterals = 1 the cells form a uniform grid; with 0 they are finer in the corners.
DefineConstant[ width = 1, height = 1, size = 0.1, quadrilaterals = 0 ];
h = size * Min(width, height);

Point(1) = {0, 0, 0, h / 2};
Point(2) = {width, 0, 0, h / 2};
Point(3) = {width, height, 0, h / 2};
Point(4) = {0, height, 0, h / 2};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
If (quadrilaterals)
  Transfinite Curve{1, 3} = Max(1, Round(width / h)) + 1;
  Transfinite Curve{2, 4} = Max(1, Round(height / h)) + 1;
  Transfinite Surface{1};
  Recombine Surface{1};
Else
  Point(5) = {width / 2, height / 2, 0, 2 * h};
  Point{5} In Surface{1};
EndIf

Physical Surface("gas") = {1};
Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
