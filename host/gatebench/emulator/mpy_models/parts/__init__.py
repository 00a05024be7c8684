"""A model of each family of parts. Each module's `Bench` wires them up as `gatebench pins` says."""
