// A tube of radius 1 and length 2. The mesh turns about x.
DefineConstant[ h = 0.3 ];  // the cells' size on the axis
Point(1) = {0, 0, 0, h}; Point(2) = {2, 0, 0, h};
Point(3) = {2, 1, 0, h / 4}; Point(4) = {1, 1, 0, 0.8 * h}; Point(5) = {0, 1, 0, h / 4};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Curve("axis") = {1}; Physical Curve("outlet") = {2}; Physical Curve("wall") = {3, 4};
Physical Curve("inlet") = {5}; Physical Surface("gas") = {1};
