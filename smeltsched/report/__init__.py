"""What people look at: a plan's charts and its page, and the overview of many shifts."""
