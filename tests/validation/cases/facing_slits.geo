// A slit in one wall of a room, and another across it, 50 widths away and off to the side.
Point(1) = {0, -10, 0, 8}; Point(2) = {25, -10, 0, 8}; Point(3) = {25, 10.75, 0, 0.25};
Point(4) = {25, 11.25, 0, 0.25}; Point(5) = {25, 20, 0, 8}; Point(6) = {0, 20, 0, 8};
Point(7) = {0, 0.25, 0, 0.25}; Point(8) = {0, -0.25, 0, 0.25};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8}; Plane Surface(1) = {1};
Physical Curve("source") = {7}; Physical Curve("target") = {3};
Physical Curve("room") = {1, 2, 4, 5, 6, 8}; Physical Surface("gas") = {1};
