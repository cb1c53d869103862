"""From a plant's process historian to the state that a plan starts from.

`history` reads the events from `files` or `pi`. A `survey` turns them into `signals` and puts each
through the `checks`. From that one survey come the `validation` and the `snapshot`.
"""
