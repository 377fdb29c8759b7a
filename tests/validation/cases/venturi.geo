// A round nozzle whose throat has the radius 1. Its wall is an arc of radius 4, and then a cone.
DefineConstant[ size = 1 ];
a = 55 * Pi / 180; b = 15 * Pi / 180; x = 4 * Sin(b); y = 5 - 4 * Cos(b);
Point(1) = {-7, 0, 0, size}; Point(2) = {0, 0, 0, 0.25 * size}; Point(3) = {7, 0, 0, 0.6 * size};
Point(4) = {7, y + (7 - x) * Tan(b), 0, 0.4 * size}; Point(5) = {x, y, 0, 0.2 * size};
Point(6) = {0, 1, 0, 0.15 * size}; Point(7) = {-4 * Sin(a), 5 - 4 * Cos(a), 0, 0.4 * size};
Point(8) = {-4 * Sin(a), 7, 0, 1.5 * size}; Point(9) = {-7, 7, 0, 1.5 * size};
Point(10) = {0, 5, 0};
For i In {1:4}
  Line(i) = {i, i + 1};
EndFor
Circle(5) = {5, 10, 6}; Circle(6) = {6, 10, 7};
Line(7) = {7, 8}; Line(8) = {8, 9}; Line(9) = {9, 1};
Curve Loop(1) = {1:9}; Plane Surface(1) = {1};
Physical Curve("axis") = {1, 2}; Physical Curve("outlet") = {3}; Physical Curve("wall") = {4:7};
Physical Curve("inlet") = {8, 9}; Physical Surface("gas") = {1};
// Thin cells resolve the boundary layer.
Field[1] = BoundaryLayer; Field[1].CurvesList = {4:7}; Field[1].PointsList = {4, 8};
Field[1].Size = 0.006; Field[1].Ratio = 1.8; Field[1].Thickness = 0.09; Field[1].Quads = 0;
BoundaryLayer Field = 1;
