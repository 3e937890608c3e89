"""A generated market and generated clients, for the demo, tests and benchmarks. A seed fixes every value."""
