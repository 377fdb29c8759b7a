// The example nozzle, with parameters for its shape. It is in millimetres.
DefineConstant[ size = 1, throat = 0.441, lip = 4.081 ];  // the last two are half-widths

Point(1) = {0, 0, 0, 0.5 * size};
Point(2) = {3.84, 0, 0, 0.16 * size};
Point(3) = {13.84, 0, 0, 0.9 * size};
Point(4) = {45, 0, 0, 2.5 * size};
Point(5) = {45, 20, 0, 5 * size};
Point(6) = {13.84, 20, 0, 5 * size};
Point(7) = {13.84, lip, 0, 0.7 * size};   // lip
Point(8) = {3.84, throat, 0, 0.12 * size};   // throat
Point(9) = {0, 2.658, 0, 0.6 * size};
For i In {1:9}
  Line(i) = {i, i % 9 + 1};
EndFor
Curve Loop(1) = {1:9};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 2, 3};
Physical Curve("outlet") = {4, 5};
Physical Curve("wall") = {6, 7, 8};
Physical Curve("inlet") = {9};
