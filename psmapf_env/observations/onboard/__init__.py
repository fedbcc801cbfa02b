"""The onboard observation: only what a robot could know by itself."""
