from smeltsched.analysis.critical_path import LAST_CAST as LAST_CAST  # forward
from smeltsched.analysis.critical_path import ChainStep as ChainStep  # forward
from smeltsched.analysis.critical_path import Slack as Slack  # forward
