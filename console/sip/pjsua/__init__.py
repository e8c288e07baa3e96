"""The pjsua2 stack. It only signals: media is ours, and the event loop's thread owns every object."""
