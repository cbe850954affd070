"""A rule's projection as one compiled loop. It says what the accounts say, and is checked against them."""
