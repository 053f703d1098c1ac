"""What a user describes, and the messages that the other parts exchange."""
