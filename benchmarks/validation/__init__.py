"""The validation study behind docs/validation.md."""
