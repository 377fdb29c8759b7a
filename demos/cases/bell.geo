// A nozzle with a bell, as a half-plane about the x axis, in millimetres. The bell's wall is a
// parabola, which has gained the share `bulge` of its width halfway to the lip.
DefineConstant[ lip = 0.15, length = 0.6, bulge = 0.5, size = 1 ];
throat = 0.1;
end = 0.4 + length;

Point(1) = {0, 0, 0, 0.12 * size};
Point(2) = {0.4, 0, 0, 0.04 * size};
Point(3) = {end + 0.15, 0, 0, 0.1 * size};
Point(4) = {end + 0.15, lip + 0.1, 0, 0.1 * size};
Point(5) = {end, lip + 0.1, 0, 0.1 * size};
Point(6) = {end, lip, 0, 0.06 * size};
Point(7) = {0.4, throat, 0, 0.025 * size};
Point(8) = {0.15, 0.35, 0, 0.12 * size};
Point(9) = {0, 0.35, 0, 0.12 * size};
Point(10) = {0.4 + length / 2, throat + (2 * bulge - 0.5) * (lip - throat), 0};
For i In {1:9}
  If (i == 6)
    Bezier(i) = {6, 10, 7};
  Else
    Line(i) = {i, i % 9 + 1};
  EndIf
EndFor
Curve Loop(1) = {1:9};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("axis") = {1, 2};
Physical Curve("space") = {3, 4};
Physical Curve("wall") = {5:8};
Physical Curve("inlet") = {9};
