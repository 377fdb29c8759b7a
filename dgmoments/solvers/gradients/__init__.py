"""The goals' derivatives by the numbers of a problem and by the shape of its walls."""
