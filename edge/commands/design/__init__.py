from edge.commands.common import group_of

command = group_of(__name__, "Work out the figures for a rig's parts.")
