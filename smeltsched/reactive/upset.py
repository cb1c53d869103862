from smeltsched.reactive.disruption import Upset as Upset  # forward
