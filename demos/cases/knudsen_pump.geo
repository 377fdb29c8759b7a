// Upper half of one stage of a Knudsen pump: a channel of unit width, and then a wider one.
DefineConstant[ wide = 4, size = 1 ];

Point(1) = {0, 0, 0, 0.2 * size};
Point(2) = {5, 0, 0, 0.2 * size};
Point(3) = {10, 0, 0, 0.6 * size};
Point(4) = {10, wide / 2, 0, 0.5 * size};
Point(5) = {5, wide / 2, 0, 0.5 * size};
Point(6) = {5, 0.5, 0, 0.15 * size};
Point(7) = {0, 0.5, 0, 0.2 * size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 2};
Physical Curve("right") = {3};
Physical Curve("wall") = {4, 5, 6};
Physical Curve("left") = {7};
