"""The constants of nature, which the SI fixes exactly, and one convention."""

BOLTZMANN = 1.380649e-23  # J/K
AVOGADRO = 6.02214076e23  # 1/mol
ROOM_TEMPERATURE = 293.15  # K
