"""The page that watches and drives one device. docs/guides/dashboard.md is its manual."""
