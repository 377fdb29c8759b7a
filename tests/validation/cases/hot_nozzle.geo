// Two cones that meet in a sharp throat of radius 0.5. The mesh turns about x.
DefineConstant[ h = 0.25 ];  // the cells' size
Point(1) = {0, 0, 0, h}; Point(2) = {6, 0, 0, h}; Point(3) = {6, 1.5, 0, h};
Point(4) = {2, 0.5, 0, h / 2}; Point(5) = {0, 1.5, 0, h};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Curve("axis") = {1}; Physical Curve("outlet") = {2}; Physical Curve("wall") = {3, 4};
Physical Curve("inlet") = {5}; Physical Surface("gas") = {1};
