"""Tests each method's stated uncertainties against seeded, simulated scenes."""
