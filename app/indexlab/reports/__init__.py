"""Results as people read them: terminal tables, files and HTML. It draws what it is given, and reads nothing."""
