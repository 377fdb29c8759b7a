// Half of a channel, in twelve triangles.
DefineConstant[ length = 2 ];

Point(1) = {0, 0, 0};
side[] = Extrude {0, 1, 0} { Point{1}; Layers{2}; };
gas[] = Extrude {length, 0, 0} { Curve{side[1]}; Layers{3}; };

Physical Surface("gas") = {gas[1]};
Physical Curve("left") = {side[1]};
Physical Curve("right") = {gas[0]};
Physical Curve("top") = {gas[2]};
Physical Curve("bottom") = {gas[3]};
