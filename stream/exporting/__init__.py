"""A result in the formats of other tools. docs/results.md describes each."""
