"""What a board can do beside steady PWM. Each loads on first use, and goes only to boards that have it."""
