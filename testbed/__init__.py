"""What the tests and the benchmarks share: rigs, processes, oracles and made-up missions."""
