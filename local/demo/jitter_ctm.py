#!/usr/bin/env python3
"""Move each boundary of a CTM by Gaussian noise, to stand for hasty marks. Units that touched still touch.

usage: jitter_ctm.py <standard deviation, ms> <in.ctm >out.ctm
"""

import random
import sys
from itertools import groupby

deviation = float(sys.argv[1]) / 1000
for key, group in groupby(map(str.split, sys.stdin), lambda fields: fields[0]):
    marks = [(float(start), float(start) + float(duration), label) for _, _, start, duration, label in group]
    # Times that differ only by rounding are one boundary.
    times = sorted({time for mark in marks for time in mark[:2]})
    boundaries = [time for time, before in zip(times, [-1.0, *times]) if time - before > 0.002]
    noise = random.Random(key)
    moved = sorted(max(time + noise.gauss(0, deviation), 0) for time in boundaries)
    for *ends, label in marks:
        start, end = (moved[sum(boundary <= time for boundary in boundaries) - 1] for time in ends)
        print(f"{key} 1 {start:.3f} {end - start:.3f} {label}")
