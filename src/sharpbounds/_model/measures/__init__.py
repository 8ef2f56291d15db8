"""What is measured on the total: each measure knows its value on a discrete law."""
