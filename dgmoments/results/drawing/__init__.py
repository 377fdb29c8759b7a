"""The pictures, on matplotlib's figures. Each begins with `style.picture`."""
