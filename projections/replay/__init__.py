"""The one engine that turns facts into units, divisors and levels."""
