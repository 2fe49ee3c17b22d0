#!/usr/bin/env python3
"""Measure `regrasp run`: load, delay, reactions to faults and a day's soak. See --help."""

from measure.service.report import main

if __name__ == "__main__":
    main()
