#!/usr/bin/env python3
"""Measure `regrasp run`: load, delay, reactions to faults and a day's soak. See --help."""

from regrasp_training.benchmark.service.report import main

if __name__ == "__main__":
    main()
