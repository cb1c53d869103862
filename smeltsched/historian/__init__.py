"""From a plant's process historian to the state that a plan starts from."""
