// A round exit of radius 1 at the origin, and a round plate that faces it. The mesh turns about x.
DefineConstant[ distance = 50, plate = 25, height = 50, size = 1 ];
// Cells grow with the distance from the exit.
near = 0.25 * size; far = 0.08 * distance * size;
Point(1) = {0, 0, 0, near}; Point(2) = {distance, 0, 0, far}; Point(3) = {distance, plate, 0, far};
Point(4) = {distance, height, 0, 2 * far}; Point(5) = {0, height, 0, 2 * far};
Point(6) = {0, 1, 0, near / 2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1};
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
Physical Curve("axis") = {1}; Physical Curve("plate") = {2}; Physical Curve("space") = {3, 4, 5};
Physical Curve("exit") = {6}; Physical Surface("gas") = {1};
