// A conical nozzle and the start of its plume, as a half-plane about the x axis, in millimetres.
DefineConstant[ throat = 0.1, lip = 0.3, plume = 0.2, size = 1 ];  // two radii, and a length
end = 0.4 + (lip - throat) / Tan(20 * Pi / 180);

Point(1) = {0, 0, 0, 0.1 * size};
Point(2) = {0.4, 0, 0, 0.03 * size};
Point(3) = {end + plume, 0, 0, 0.08 * size};
Point(4) = {end + plume, lip + plume / 2, 0, 0.1 * size};
Point(5) = {end, lip + plume / 2, 0, 0.1 * size};
Point(6) = {end, lip, 0, 0.05 * size};
Point(7) = {0.4, throat, 0, 0.02 * size};
Point(8) = {0.15, 0.35, 0, 0.1 * size};
Point(9) = {0, 0.35, 0, 0.1 * size};
For i In {1:9}
  Line(i) = {i, i % 9 + 1};
EndFor
Curve Loop(1) = {1:9};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 2};
Physical Curve("space") = {3, 4};
Physical Curve("wall") = {5, 6, 7, 8};
Physical Curve("inlet") = {9};
