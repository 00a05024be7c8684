"""What the core does not need. Each module loads on first use, and goes only to boards that use it."""
