"""Builds, emulates and measures the gatebench firmware."""
