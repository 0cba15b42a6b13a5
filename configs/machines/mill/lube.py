#!/usr/bin/env python3
"""Runs the way-oil pump for the first seconds of each minute in which the spindle turns."""

import contextlib
import time

import hal

STEP, PUMPING, CYCLE = 0.05, 5.0, 60.0

lube = hal.component("lube")
lube.newpin("working", hal.HAL_BIT, hal.HAL_IN)
lube.newpin("pump", hal.HAL_BIT, hal.HAL_OUT)
lube.ready()

worked = 0.0
with contextlib.suppress(KeyboardInterrupt):
    while True:
        worked += STEP if lube["working"] else 0.0
        lube["pump"] = lube["working"] and worked % CYCLE < PUMPING
        time.sleep(STEP)
