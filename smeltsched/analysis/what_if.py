from smeltsched.analysis.relaxations import Scenario as Scenario  # forward
from smeltsched.analysis.relaxations import Solved as Solved  # forward
from smeltsched.analysis.relaxations import WhatIf as WhatIf  # forward
