"""The page that watches and drives one device. docs/dashboard.md is its manual."""
