"""A simulated plant that follows its plans as well as it can, and the loop that repairs them."""
