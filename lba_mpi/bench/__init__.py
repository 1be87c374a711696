"""`lba bench`: how fast this machine is, how well the code uses it, and how far it scales."""
