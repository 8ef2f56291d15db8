"""What every layer needs: errors, array types, digits and safe text."""
