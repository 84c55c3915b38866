"""Speech in simulated noise and channels."""
