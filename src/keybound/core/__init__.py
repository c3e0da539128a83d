"""All that `verify` runs, and nothing else. It imports only the standard library, python-flint and pydantic."""
