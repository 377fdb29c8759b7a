// A quarter of a duct of unit square cross-section along x, in hexahedra. Its axis is y = z = 0.
DefineConstant[ length = 1, size = 0.25 ];

Point(1) = {0, 0, 0};
side[] = Extrude {0, 0.5, 0} { Point{1}; Layers{Ceil(0.5 / size)}; };
end[] = Extrude {0, 0, 0.5} { Curve{side[1]}; Layers{Ceil(0.5 / size)}; Recombine; };
duct[] = Extrude {length, 0, 0} { Surface{end[1]}; Layers{Ceil(length / size)}; Recombine; };

Physical Volume("gas") = {duct[1]};
Physical Surface("left") = {end[1]};
Physical Surface("right") = {duct[0]};
Physical Surface("top") = {duct[3], duct[4]};
Physical Surface("bottom") = {duct[2], duct[5]};
