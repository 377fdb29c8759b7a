"""The deck variables of the timed runs. README.md says how they were found."""

MATCHED_NOZZLE = {
    "cells": 0.8,
    "fnum": 1.3e13,
    "dt": 2.4e-8,
    "settle": 8000,
    "block": 1000,
    "blocks": 3,
}
CAVITY = {}
PLATES = {}
