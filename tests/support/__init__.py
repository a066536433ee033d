"""Real servers on loopback, and builders for what JMA would send. The benchmarks use them too."""
