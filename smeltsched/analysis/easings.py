from smeltsched.analysis.relaxations import Relaxation  # forward

Easing = Relaxation  # forward
