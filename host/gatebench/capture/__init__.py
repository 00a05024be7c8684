"""Measures and draws digital waveforms, wherever they came from."""
