"""The deck variables of the timed runs. README.md says how they were found."""

MATCHED_NOZZLE = {
    "cells": 0.8,
    "fnum": 1.3e13,
    "dt": 2.4e-8,
    "settle": 8000,
    "block": 1000,
    "blocks": 3,
}
TUNED_NOZZLE = {
    **MATCHED_NOZZLE,
    "draft": 3500,
    "settle": 1000,
    "block": 500,
    "blocks": 2,
    "sort": 20,
}
PRECISE_NOZZLE = {**TUNED_NOZZLE, "blocks": 4}
CAVITY = {"cells": 30, "fnum": 1.2944e12, "dt": 1.6e-7, "settle": 200, "block": 1000, "blocks": 18}
BEND = {"particles": 3000, "cells": 2, "settle": 400, "block": 200, "blocks": 6}
SHORT_TUBE = {"particles": 100, "cells": 8, "settle": 400, "block": 400, "blocks": 2}
# For each Knudsen number.
HYPERSONIC: dict[float, dict[str, float | str]] = {
    0.25: {"particles": 300, "cells": 4, "dt": 1e-5, "settle": 150, "block": 150, "blocks": 2},
    0.05: {
        "particles": 3000,
        "cells": 12,
        "near": "yes",
        "dt": 2e-6,
        "settle": 500,
        "block": 250,
        "blocks": 2,
    },
}
PLUME = {
    "fnum": 5e11,
    "cells": 8,
    "dt": 2e-6,
    "draft": 50,
    "thin": 4,
    "settle": 25,
    "block": 25,
    "blocks": 6,
    "sort": 0,
}
STARTING_TUBE = {"particles": 6000, "cells": 4, "steps": 2, "reach": 1}
# Short runs for the variance alone.
SLOW_TUBE = {**SHORT_TUBE, "outlet": 0.99, "block": 200, "blocks": 20}
PLATES = {
    "knudsen": 0.01,
    "cells": 100,
    "particles": 1000,
    "dt": 1e-8,
    "settle": 15000,
    "block": 20000,
    "blocks": 20,
}
