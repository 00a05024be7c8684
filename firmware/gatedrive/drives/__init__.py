"""One planner for each way of driving gates. Each module calls its own `Plan`."""
