"""The build writes this module too. It is not in `target`, which the F446 stores without compression."""

BUILT_FOR: tuple[str, str, str]  # The `chip`, `planner` and `drive` that board.cfg must have.
