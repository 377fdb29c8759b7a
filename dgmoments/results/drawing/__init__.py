"""The pictures, on matplotlib's figures.

Each begins with `style.picture`. Matplotlib takes half a second to load, so it is imported only
once a picture is drawn, and only by the rank that draws it.
"""
