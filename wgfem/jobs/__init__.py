"""Job files: their mapping onto the descriptions, and the ready-made ones."""
