"""The console's own keys."""

# None of these can be the talk key.
SHORTCUTS = {
    "F1": "Acknowledge the alarm that the Acknowledge button names",
    "F2": "Silence the tone until the next alarm",
    "F3": "Go to the alarm queue",
    "F4": "Answer the private call that is ringing",
    "F5": "Go to the groups",
    "F6": "Go to the private calls",
    "F7": "Write a note on the selected alarm",
    "F8": "Cancel the selected alarm",
    "F11": "Full screen",
    "Ctrl+PgDown": "The next tab of groups",
    "Ctrl+PgUp": "The tab before",
    "Ctrl+G": "Find a group",
    "Ctrl+U": "Find a unit",
    "Ctrl+M": "Show the map",
    "Ctrl+F": "Search the event log",
    "Ctrl+,": "Settings",
    "Ctrl+/": "This sheet",
    "Ctrl+Q": "Quit",
}
# Each of these gives way if it is the talk key, since a foot switch may be fixed to send it.
SERVICE_SHORTCUTS = {
    "Ctrl+L": "Locate the unit in alarm",
    "Ctrl+Shift+L": "Follow it, or stop",
    "Ctrl+I": "Listen to it, or stop",
    "Ctrl+Shift+I": "Open its microphone",
    "Ctrl+W": "Write to it",
    "Ctrl+T": "Take or release its alarm",
    "Ctrl+Shift+T": "Hand its alarm on",
    "Ctrl+O": "Go to Override",
    "Ctrl+B": "Go to the requests to call back",
    "Ctrl+P": "Patch groups",
    "Ctrl+R": "Read messages",
    "Ctrl+Shift+G": "A group's members",
}
