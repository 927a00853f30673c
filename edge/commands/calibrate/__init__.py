from edge.commands.common import group_of

command = group_of(__name__, "Fit a calibration to recordings or readings.")
