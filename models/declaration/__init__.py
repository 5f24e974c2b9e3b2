"""What a model says of itself: its parameters, outputs, tables and checks. No physics."""
