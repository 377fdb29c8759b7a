"""How pictures are drawn: NumPy makes the pixels, and Pillow the letters.

A plotting library takes longer to start than a small case takes to solve. So this package has the
little of one that the pictures need. From the bottom up: `png`, `lettering`, `strokes` and
`colours`; the `canvas`; `scales` and `axes`; and the pictures themselves.
"""
