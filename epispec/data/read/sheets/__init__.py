"""What a worksheet holds beside its values, which the library that reads those does not tell."""
